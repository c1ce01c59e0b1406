package service

import (
	"context"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// DeadLetter is an input that could not be applied. It stays until an operator
// redrives or discards it.
type DeadLetter struct {
	// ID and At are set when it is stored.
	ID     Number    `json:"id" cbor:"1,keyasint"`
	At     saga.Time `json:"at" cbor:"2,keyasint"`
	Tenant string    `json:"tenant" cbor:"3,keyasint"`
	Reason string    `json:"reason" cbor:"4,keyasint"`
	// Request is what a redrive submits; nil if the message could not be read.
	Request *Request `json:"request,omitempty" cbor:"5,keyasint,omitempty"`
	// Held means that the instance is suspended on this input and still has it.
	// The letter goes when the instance moves on.
	Held bool `json:"held,omitzero" cbor:"6,keyasint,omitempty"`
	// Subject and Message are those of the NATS message, if it came as one.
	// Message need not be UTF-8.
	Subject string `json:"subject,omitempty" cbor:"7,keyasint,omitempty"`
	Message string `json:"message,omitempty" cbor:"8,keyasint,omitempty"`
	// Key, if set, makes burying it again do nothing for as long as event ids are
	// kept, even after a redrive or a discard. It is no part of the stored letter.
	Key string `json:"-" cbor:"9,keyasint,omitempty"`
}

// Locate gives the locator whose partition keeps the letter: its instance's, or
// zero if it has none.
func (d *DeadLetter) Locate() (at saga.Locator) {
	if d.Request != nil {
		at, _ = d.Request.Locate()
	}
	return at
}

// Redrive applies a dead letter's input again, and removes the letter if that works.
func Redrive(ctx context.Context, s Service, tenant string, id Number, actor string) (Receipt, error) {
	letter, err := s.DeadLetter(ctx, tenant, id)
	if err != nil {
		return Receipt{}, err
	}
	if letter.Request == nil {
		return Receipt{}, Errorf(Conflict, "this message could not be read, so it can't be redriven; publish a mended one and discard this")
	}
	request := *letter.Request
	if letter.Held {
		request.Input = saga.Input{Kind: saga.InputResume, Reason: "a dead letter was redriven"}
		request.Letter = id
	} else if request.Input.Kind == saga.InputEvent && request.Input.EventID == "" {
		request.Input.EventID = "deadletter-" + id.String() // So that a repeated redrive applies once.
	}
	request.Input.Actor = actor
	receipt, err := s.Submit(ctx, request)
	if err != nil {
		return Receipt{}, err
	}
	return receipt, s.RemoveDeadLetter(ctx, tenant, id)
}

// Discard deletes a dead letter. An instance that is suspended on its event or
// timer skips that input and goes on; one suspended on anything else stays so.
func Discard(ctx context.Context, s Service, tenant string, id Number, actor string) error {
	letter, err := s.DeadLetter(ctx, tenant, id)
	if err != nil {
		return err
	}
	if r := letter.Request; letter.Held && (r.Input.Kind == saga.InputEvent || r.Input.Kind == saga.InputTimer) {
		skip := saga.Input{Kind: saga.InputResume, Skip: true, Actor: actor, Reason: "a dead letter was discarded"}
		if _, err := s.Submit(ctx, Request{Ref: r.Ref, Input: skip, Letter: id}); err != nil {
			return err
		}
	}
	return s.RemoveDeadLetter(ctx, tenant, id)
}
