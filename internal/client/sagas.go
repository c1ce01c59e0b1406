package client

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	// pageItemsMax is the most that a server puts on a page.
	pageItemsMax = 1000
	// waitAtOnce is below the idle timeout of common proxies.
	waitAtOnce = 50 * time.Second
	// askAgainAfter keeps a wait from spinning on a server that answers at once, as one that drains does.
	askAgainAfter = 100 * time.Millisecond
)

// SagaPath gives the path of an instance, or of something under it.
func SagaPath(name, id string, rest ...string) []string {
	return append([]string{"v1", "sagas", name, id}, rest...)
}

// StartRequest starts an instance.
func StartRequest(name, id string, input []byte) Request {
	return Request{Method: http.MethodPost, Path: SagaPath(name, id), Body: input}
}

// SendRequest sends an event. One with an eventID applies once.
func SendRequest(name, id, event, eventID string, payload []byte) Request {
	r := Request{Method: http.MethodPost, Path: SagaPath(name, id, "events", event), Body: payload}
	if eventID != "" {
		r.Header = http.Header{"Idempotency-Key": {eventID}}
	}
	return r
}

// OperateRequest takes an operator's action on an instance.
func OperateRequest(name, id string, action saga.InputKind, o Operation) Request {
	return Request{Method: http.MethodPost, Path: SagaPath(name, id, string(action)), Document: o}
}

// Await sends a request whose answer is an instance, and then waits up to wait,
// however long that is, for it to end or need an operator.
func (c *Client) Await(ctx context.Context, r Request, wait time.Duration) (*Instance, error) {
	for deadline, answered := time.Now().Add(wait), false; ; answered = true {
		r.Wait = min(time.Until(deadline), waitAtOnce)
		in := &Instance{}
		if err := c.Do(ctx, r, &in.JSON); err != nil && answered {
			return nil, fmt.Errorf("the saga is stored and goes on, but the wait for it failed: %w", err)
		} else if err != nil {
			return nil, err
		}
		if err := json.Unmarshal(in.JSON, in); err != nil {
			return nil, err
		}
		// One that has not started can't be read.
		if in.Status.Ended() || in.Status.NeedsOperator() || in.Status == saga.Pending || time.Until(deadline) < askAgainAfter {
			return in, nil
		}
		time.Sleep(askAgainAfter)
		r = Get(SagaPath(in.Name, in.ID)...)
	}
}

// Start starts an instance, and waits as [Client.Await] does.
func (c *Client) Start(ctx context.Context, name, id string, input []byte, wait time.Duration) (*Instance, error) {
	return c.Await(ctx, StartRequest(name, id, input), wait)
}

// Get reads an instance, with a wait as in Start.
func (c *Client) Get(ctx context.Context, name, id string, wait time.Duration) (*Instance, error) {
	return c.Await(ctx, Get(SagaPath(name, id)...), wait)
}

// Send sends an event, with a wait as in Start.
func (c *Client) Send(ctx context.Context, name, id, event, eventID string, payload []byte, wait time.Duration) (*Instance, error) {
	return c.Await(ctx, SendRequest(name, id, event, eventID, payload), wait)
}

// Operate takes an operator's action, with a wait as in Start.
func (c *Client) Operate(ctx context.Context, name, id string, action saga.InputKind, o Operation, wait time.Duration) (*Instance, error) {
	return c.Await(ctx, OperateRequest(name, id, action, o), wait)
}

// Pages follows a listing's cursor until it has most items. It ends after an error.
func Pages[T any](ctx context.Context, c *Client, r Request, most int) iter.Seq2[Page[T], error] {
	return func(yield func(Page[T], error) bool) {
		r, left, query := r, most, url.Values{}
		maps.Copy(query, r.Query)
		for r.Query = query; left > 0; {
			var page Page[T]
			query.Set("limit", strconv.Itoa(min(left, pageItemsMax)))
			if err := c.Do(ctx, r, &page); !yield(page, err) || err != nil || page.Next == "" {
				return
			}
			query.Set("cursor", page.Next)
			left -= len(page.Items)
		}
	}
}

// List reads one page of instances.
func (c *Client) List(ctx context.Context, query url.Values) (page Page[Summary], err error) {
	err = c.Do(ctx, Request{Method: http.MethodGet, Path: []string{"v1", "sagas"}, Query: query}, &page)
	return page, err
}

// History reads all that is kept of an instance's history.
func (c *Client) History(ctx context.Context, name, id string) (history []saga.Entry, err error) {
	for page, err := range Pages[saga.Entry](ctx, c, Get(SagaPath(name, id, "history")...), math.MaxInt) {
		if err != nil {
			return nil, err
		}
		history = append(history, page.Items...)
	}
	return history, nil
}

// Export turns an instance's history into a test, hiding the fields in mask.
func (c *Client) Export(ctx context.Context, name, id string, mask []string, module string) (files Exported, err error) {
	r := Request{Method: http.MethodGet, Path: SagaPath(name, id, "export"), Query: url.Values{"mask": mask, "module": {module}}}
	err = c.Do(ctx, r, &files)
	return files, err
}
