package api

import (
	"crypto/sha256"
	"net/http"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// exportBytesMax bounds the history that one export holds in memory.
const exportBytesMax = 64 << 20

const hashDigits = 2 * sha256.Size

// submit applies an input to the instance in the path, and replies with it.
func (c *call) submit(request service.Request, changedStatus int) (err error) {
	request.Ref, request.Traceparent = c.ref(), c.r.Header.Get("Traceparent")
	request.Tracestate = strings.Join(c.r.Header.Values("Tracestate"), ",")
	if request.Wait, err = c.wait(); err != nil {
		return err
	}
	receipt, err := c.Sagas.Submit(c.r.Context(), request)
	if err != nil {
		return err
	}
	if !receipt.Changed {
		changedStatus = http.StatusOK
	}
	return c.reply(changedStatus, client.InstanceOf(receipt.Instance))
}

func (c *call) start() error {
	payload, err := c.payload()
	if err != nil {
		return err
	}
	return c.submit(service.Request{Input: saga.Input{Kind: saga.InputStart, Payload: payload}}, http.StatusCreated)
}

func (c *call) send() error {
	payload, err := c.payload()
	if err != nil {
		return err
	}
	input := saga.Input{Kind: saga.InputEvent, Name: c.params[2], Payload: payload, EventID: c.r.Header.Get("Idempotency-Key")}
	return c.submit(service.Request{Input: input}, http.StatusAccepted)
}

func (c *call) get() error {
	wait, err := c.wait()
	if err != nil {
		return err
	}
	in, err := c.Sagas.Get(c.r.Context(), c.ref(), wait)
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, client.InstanceOf(in))
}

func (c *call) history() error {
	after, limit, err := c.paging()
	if err != nil {
		return err
	}
	page, err := c.Sagas.History(c.r.Context(), c.ref(), uint64(after), limit)
	return c.answer(listingOf(page), err)
}

func (c *call) export() error {
	var history []saga.Entry
	for after, size := uint64(0), 0; ; {
		page, err := c.Sagas.History(c.r.Context(), c.ref(), after, service.PageMax)
		if err != nil {
			return err
		}
		for _, entry := range page.Items {
			size += len(entry.Input.Payload)
			for _, call := range entry.Calls {
				size += len(call.Output)
			}
		}
		if size > exportBytesMax {
			return service.Errorf(service.Conflict, "the history is larger than %d bytes, too large for a test; export a shorter instance", exportBytesMax)
		}
		if history, after = append(history, page.Items...), uint64(page.Next); after == 0 {
			break
		}
	}
	scenario, golden, err := sagatest.Export(c.ref(), history, sagatest.ExportOptions{Mask: c.values("mask"), Module: c.query.Get("module")})
	if err != nil {
		return service.Errorf(service.Conflict, "%v", err)
	}
	return c.reply(http.StatusOK, client.Exported{Scenario: string(scenario), Golden: string(golden)})
}

// values reads a parameter that may be repeated, or hold several with commas between them.
func (c *call) values(key string) []string {
	return strings.FieldsFunc(strings.Join(c.query[key], ","), func(r rune) bool { return r == ',' })
}

func (c *call) selection() (q service.Query, err error) {
	q = service.Query{Tenant: c.caller.Tenant, Name: c.query.Get("name"), ID: c.query.Get("id"), Version: c.query.Get("version"), Filter: c.query.Get("filter")}
	for _, text := range c.values("status") {
		status := saga.Status(strings.ToUpper(text))
		if !slices.Contains(saga.Statuses(), status) {
			return q, invalidf("%.40q is not a status; use one of %v", text, saga.Statuses())
		}
		q.Statuses = append(q.Statuses, status)
	}
	// A whole hash needs no catalog: a version that was removed may still have instances.
	if q.Version != "" && len(q.Version) != hashDigits {
		if q.Name == "" {
			return q, invalidf("a version's label or first digits belong to one saga; give its name too, or the whole hash")
		}
		if q.Version, err = c.version(q.Name, q.Version); err != nil {
			return q, err
		}
	}
	q.Cursor, q.Limit, err = c.paging()
	return q, err
}

// version gives the hash that a prefix or a label stands for.
func (c *call) version(name, text string) (string, error) {
	version, err := c.Modules.Version(c.r.Context(), c.caller.Tenant, name, text)
	return version.Version, err
}

func (c *call) list() error {
	q, err := c.selection()
	if err != nil {
		return err
	}
	page, err := c.Sagas.List(c.r.Context(), q)
	return c.answer(listingOf(page), err)
}

func (c *call) counts() error {
	page, err := service.CountsOf(c.r.Context(), c.Sagas, c.caller.Tenant)
	return c.answer(listingOf(page), err)
}
