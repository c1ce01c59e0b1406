package api

import (
	"net/http"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func (c *call) letterID() (id service.Number, err error) {
	err = id.UnmarshalText([]byte(c.params[0]))
	return id, err
}

func (c *call) listLetters() error {
	cursor, limit, err := c.paging()
	if err != nil {
		return err
	}
	page, err := c.Sagas.DeadLetters(c.r.Context(), c.caller.Tenant, cursor, limit)
	return c.answer(listingOf(page), err)
}

func (c *call) getLetter() error {
	id, err := c.letterID()
	if err != nil {
		return err
	}
	return c.answer(c.Sagas.DeadLetter(c.r.Context(), c.caller.Tenant, id))
}

func (c *call) redrive() error {
	id, err := c.letterID()
	if err != nil {
		return err
	}
	receipt, err := service.Redrive(c.r.Context(), c.Sagas, c.caller.Tenant, id, c.caller.Name)
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, client.InstanceOf(receipt.Instance))
}

func (c *call) discard() error {
	id, err := c.letterID()
	if err != nil {
		return err
	}
	return c.done(service.Discard(c.r.Context(), c.Sagas, c.caller.Tenant, id, c.caller.Name))
}
