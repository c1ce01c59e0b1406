// Package client calls a server's HTTP API, and defines the documents that both
// sides share.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	// answerTimeout comes on top of a request's wait. It covers compiling a large module.
	answerTimeout = 5 * time.Minute
	// answerBytesMax is above the largest instance and the largest page.
	answerBytesMax = 256 << 20
)

// Client is a server's address and the credentials for it.
type Client struct {
	URL, Token, Tenant string
	// HTTP defaults to http.DefaultClient.
	HTTP *http.Client
}

// Problem is a request that the server turned down.
type Problem struct {
	Status int    `json:"status"`
	Detail string `json:"detail"`
	// Body is the whole problem document.
	Body json.RawMessage `json:"-"`
}

func (p *Problem) Error() string { return p.Detail }

// Request is one call.
type Request struct {
	Method string
	// Path holds the segments, unescaped.
	Path   []string
	Query  url.Values
	Header http.Header
	Body   []byte
	Wait   time.Duration
}

func (c *Client) address(r Request) string {
	address := strings.TrimRight(c.URL, "/")
	for _, segment := range r.Path {
		if segment == "." || segment == ".." {
			address += "/" + strings.Repeat("%2E", len(segment))
		} else {
			address += "/" + url.PathEscape(segment)
		}
	}
	query := url.Values{}
	for key, values := range r.Query {
		for _, value := range values {
			if value != "" {
				query.Add(key, value)
			}
		}
	}
	if r.Wait > 0 {
		query.Set("wait", r.Wait.String())
	}
	if len(query) > 0 {
		address += "?" + query.Encode()
	}
	return address
}

// Open sends a request and returns the body of a successful answer, for the
// caller to close. Any other answer is a [*Problem].
func (c *Client) Open(ctx context.Context, r Request) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, r.Method, c.address(r), bytes.NewReader(r.Body))
	if err != nil || request.URL.Host == "" {
		return nil, fmt.Errorf("%q is not a server's address; give one such as http://127.0.0.1:7280", c.URL)
	}
	if r.Header != nil {
		request.Header = r.Header.Clone()
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	if c.Tenant != "" {
		request.Header.Set("X-Tenant-Id", c.Tenant)
	}
	response, err := cmp.Or(c.HTTP, http.DefaultClient).Do(request)
	if err != nil {
		return nil, fmt.Errorf("no answer from %s (%w); start it with 'wasaga serve', or name another with --server", request.URL.Host, errors.Unwrap(err))
	}
	if response.StatusCode/100 == 2 {
		return response.Body, nil
	}
	defer response.Body.Close()
	problem := &Problem{}
	problem.Body, _ = io.ReadAll(io.LimitReader(response.Body, answerBytesMax))
	if json.Unmarshal(problem.Body, problem) != nil || problem.Detail == "" {
		problem.Detail = fmt.Sprintf("%s answered %s: %.200s", request.URL.Host, response.Status, problem.Body)
	}
	problem.Status = response.StatusCode
	return nil, problem
}

// Do sends a request and decodes the answer into the value at into, unless that is nil.
func (c *Client) Do(ctx context.Context, r Request, into any) error {
	ctx, cancel := context.WithTimeout(ctx, r.Wait+answerTimeout)
	defer cancel()
	body, err := c.Open(ctx, r)
	if err != nil {
		return err
	}
	defer body.Close()
	data, err := io.ReadAll(io.LimitReader(body, answerBytesMax))
	if err == nil && into != nil {
		err = json.Unmarshal(data, into)
	}
	if err != nil {
		return fmt.Errorf("the answer can't be read (%w); check that the address is a Wasaga server's", err)
	}
	return nil
}

func sagaPath(name, id string, rest ...string) []string {
	return append([]string{"v1", "sagas", name, id}, rest...)
}

func (c *Client) instance(ctx context.Context, r Request) (*Instance, error) {
	var in Instance
	if err := c.Do(ctx, r, &in); err != nil {
		return nil, err
	}
	return &in, nil
}

// Start starts an instance, and waits up to wait for it to end or need an operator.
func (c *Client) Start(ctx context.Context, name, id string, input []byte, wait time.Duration) (*Instance, error) {
	return c.instance(ctx, Request{Method: http.MethodPost, Path: sagaPath(name, id), Body: input, Wait: wait})
}

// Get reads an instance, with a wait as in Start.
func (c *Client) Get(ctx context.Context, name, id string, wait time.Duration) (*Instance, error) {
	return c.instance(ctx, Request{Method: http.MethodGet, Path: sagaPath(name, id), Wait: wait})
}

// Send sends an event. One with an eventID applies once.
func (c *Client) Send(ctx context.Context, name, id, event, eventID string, payload []byte, wait time.Duration) (*Instance, error) {
	r := Request{Method: http.MethodPost, Path: sagaPath(name, id, "events", event), Body: payload, Wait: wait}
	if eventID != "" {
		r.Header = http.Header{"Idempotency-Key": {eventID}}
	}
	return c.instance(ctx, r)
}

// Operate takes an operator's action on an instance.
func (c *Client) Operate(ctx context.Context, name, id string, action saga.InputKind, o Operation, wait time.Duration) (*Instance, error) {
	body, err := json.Marshal(o)
	if err != nil {
		return nil, err
	}
	return c.instance(ctx, Request{Method: http.MethodPost, Path: sagaPath(name, id, string(action)), Body: body, Wait: wait})
}

// List reads one page of instances.
func (c *Client) List(ctx context.Context, query url.Values) (page Page[Summary], err error) {
	err = c.Do(ctx, Request{Method: http.MethodGet, Path: []string{"v1", "sagas"}, Query: query}, &page)
	return page, err
}

// History reads all that is kept of an instance's history.
func (c *Client) History(ctx context.Context, name, id string) (history []saga.Entry, err error) {
	for cursor := ""; ; {
		var page Page[saga.Entry]
		r := Request{Method: http.MethodGet, Path: sagaPath(name, id, "history"), Query: url.Values{"cursor": {cursor}, "limit": {"1000"}}}
		if err := c.Do(ctx, r, &page); err != nil {
			return nil, err
		}
		if history, cursor = append(history, page.Items...), page.Next; cursor == "" {
			return history, nil
		}
	}
}

// Export turns an instance's history into a test, hiding the fields in mask.
func (c *Client) Export(ctx context.Context, name, id string, mask []string, module string) (files Exported, err error) {
	r := Request{Method: http.MethodGet, Path: sagaPath(name, id, "export"), Query: url.Values{"mask": mask, "module": {module}}}
	err = c.Do(ctx, r, &files)
	return files, err
}
