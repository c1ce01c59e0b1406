package api

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// problem is an RFC 9457 problem document.
type problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	// Gate is the replay gate's objection to a deploy.
	Gate *service.GateError `json:"gate,omitempty"`
	// Missing lists the partitions for lack of which the request was turned down.
	Missing []int `json:"missing,omitempty"`
}

func (p *problem) Error() string { return p.Detail }

func problemf(status int, format string, args ...any) *problem {
	return &problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

func invalidf(format string, args ...any) error {
	return service.Errorf(service.Invalid, format, args...)
}

var statusOf = map[service.Code]int{
	service.Invalid: http.StatusBadRequest, service.NotFound: http.StatusNotFound, service.Conflict: http.StatusConflict,
	service.Declined: http.StatusUnprocessableEntity, service.Busy: http.StatusTooManyRequests,
	service.Unavailable: http.StatusServiceUnavailable, service.Full: http.StatusInsufficientStorage,
}

func (c *call) problemOf(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	status, known := statusOf[service.CodeOf(err)]
	if !known && c.r.Context().Err() != nil {
		return problemf(http.StatusServiceUnavailable, "the request ended before its answer; send it again")
	} else if !known {
		c.Log.Error("a request failed", "method", c.r.Method, "path", c.r.URL.EscapedPath(), "tenant", c.caller.Tenant, "error", err)
		return problemf(http.StatusInternalServerError, "the server failed, and its log says why; it is safe to send the request again")
	}
	p := problemf(status, "%v", err)
	p.Gate, _ = errors.AsType[*service.GateError](err)
	if missing, ok := errors.AsType[*service.MissingError](err); ok {
		p.Missing = missing.Partitions
	}
	return p
}

func (c *call) fail(err error) {
	p := c.problemOf(err)
	switch p.Status {
	case http.StatusUnauthorized:
		c.w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusInsufficientStorage:
		c.w.Header().Set("Retry-After", "1")
	}
	if body, err := json.Marshal(p, encoding); err == nil {
		c.write(p.Status, "application/problem+json", append(body, '\n'))
	}
}

// encoding leaves users' raw JSON as it is. Fields are omitted as encoding/json
// would, so an empty state such as {} is still shown.
var encoding = json.JoinOptions(
	jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true), jsontext.PreserveRawStrings(true),
	jsonv1.OmitEmptyWithLegacySemantics(true), json.Deterministic(true),
)

func (c *call) reply(status int, value any) error {
	body, err := json.Marshal(value, encoding)
	if err != nil {
		return err
	}
	c.write(status, "application/json", append(body, '\n'))
	return nil
}

// answer replies 200 with value, unless there is an error.
func (c *call) answer(value any, err error) error {
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, value)
}

func (c *call) write(status int, contentType string, body []byte) {
	header := c.w.Header()
	header.Set("Content-Type", contentType)
	header.Set("Content-Length", strconv.Itoa(len(body)))
	header.Set("Cache-Control", "no-store")
	c.w.WriteHeader(status)
	_, _ = c.w.Write(body) // The client has gone; what it asked for stands.
}

func listingOf[T any](page service.Page[T]) client.Page[T] {
	l := client.Page[T]{Items: page.Items, Missing: page.Missing}
	if page.Next != 0 {
		l.Next = page.Next.String()
	}
	return l
}
