// Package client calls a server's HTTP API, and defines the documents that both
// sides share.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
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
	// Transport defaults to http.DefaultTransport.
	Transport http.RoundTripper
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
	// Body is sent as it is, unless there is a Document to send as JSON.
	Body     []byte
	Document any
	// Wait is how long the server may wait for the saga to end or need an operator.
	Wait time.Duration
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
	if slices.Contains(r.Path, "") {
		return nil, errors.New("a name or an id is empty; give it some text")
	}
	body := bytes.NewBuffer(r.Body)
	if r.Document != nil {
		encoder := json.NewEncoder(body)
		encoder.SetEscapeHTML(false) // A step's output stays as it was written.
		if err := encoder.Encode(r.Document); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, r.Method, c.address(r), body)
	if err != nil || request.URL.Host == "" || request.URL.Scheme != "http" && request.URL.Scheme != "https" {
		return nil, errors.New("the server's address is not valid; give one such as http://127.0.0.1:7280")
	}
	if r.Header != nil {
		request.Header = r.Header.Clone()
	}
	if token := strings.TrimSpace(c.Token); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	if c.Tenant != "" {
		request.Header.Set("X-Tenant-Id", c.Tenant)
	}
	// Following a redirect would turn a start into a read, and report success.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	response, err := (&http.Client{Transport: c.Transport, CheckRedirect: stay}).Do(request)
	if err != nil {
		return nil, explain(request, errors.Unwrap(err))
	}
	if response.StatusCode/100 == 2 {
		return response.Body, nil
	}
	defer response.Body.Close()
	problem := &Problem{}
	problem.Body, _ = io.ReadAll(io.LimitReader(response.Body, answerBytesMax))
	if json.Unmarshal(problem.Body, problem) != nil || problem.Detail == "" {
		said := cmp.Or(response.Header.Get("Location"), strings.TrimSpace(string(problem.Body)))
		problem.Detail, problem.Body = fmt.Sprintf("%s answered %s (%.200s); check --server and its scheme", request.URL.Host, response.Status, said), nil
	} else if response.StatusCode == http.StatusUnauthorized {
		problem.Detail = "the token is missing or unknown; set WASAGA_TOKEN to one from the server's manifest"
	}
	problem.Status = response.StatusCode
	return nil, problem
}

// explain words a request that got no answer.
func explain(request *http.Request, err error) error {
	host := request.URL.Host
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return fmt.Errorf("%s is not trusted (%w); give its authority with --ca, and use a name that its certificate has", host, err)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("no server answers at %s (%w); start one with 'wasaga serve', or name another with --server", host, op.Err)
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return fmt.Errorf("%s does not speak TLS; use http://%[1]s", host)
	}
	if request.Method == http.MethodGet {
		return fmt.Errorf("no answer from %s (%w); try again", host, err)
	}
	return fmt.Errorf("no answer from %s (%w); the request may have taken effect, so look before you repeat it", host, err)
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

// Get makes a request that reads a path.
func Get(path ...string) Request { return Request{Method: http.MethodGet, Path: path} }

// Delete makes a request that removes what is at a path.
func Delete(path ...string) Request { return Request{Method: http.MethodDelete, Path: path} }

// Post makes a request with no body.
func Post(path ...string) Request { return Request{Method: http.MethodPost, Path: path} }
