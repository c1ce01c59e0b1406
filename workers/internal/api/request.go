package api

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/charset"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// bodiesBytesMax bounds the large JSON bodies being read or applied at once. Small
// ones are bounded by their number, and never wait behind a slow upload.
const (
	bodiesBytesMax = 256 << 20
	smallBodyBytes = 16 << 10
)

type bodyBudget struct{ used atomic.Int64 }

// reserve sets this request's part of the budget, and returns how much of that is used.
func (c *call) reserve(size int64) int64 {
	used := c.bodies.used.Add(size - c.reserved)
	c.reserved = size
	return used
}

// A large body takes room that others need, so its client may not stall for long.
const (
	bodyStall = 10 * time.Second
	bodyWait  = 2 * time.Minute // In all: the largest module at 5 Mbit/s.
)

type steadyBody struct {
	io.ReadCloser
	connection *http.ResponseController
	until      time.Time
}

func (b *steadyBody) Read(p []byte) (int, error) {
	_ = b.connection.SetReadDeadline(time.Now().Add(min(bodyStall, time.Until(b.until)))) // Where it can't be set, the server's own holds.
	return b.ReadCloser.Read(p)
}

// body reads at most limit bytes; what names them in an error.
func (c *call) body(what string, limit int64) ([]byte, error) {
	tooLarge := func() error {
		return problemf(http.StatusRequestEntityTooLarge, "%s is larger than the limit of %d bytes; pass large data by reference", what, limit)
	}
	if c.r.ContentLength > limit {
		return nil, tooLarge()
	}
	var body bytes.Buffer
	body.Grow(int(min(max(c.r.ContentLength, 0), smallBodyBytes)) + bytes.MinRead)
	source := c.r.Body
	if c.r.ContentLength < 0 || c.r.ContentLength >= smallBodyBytes {
		source = &steadyBody{source, http.NewResponseController(c.w), time.Now().Add(bodyWait)}
	}
	reader := http.MaxBytesReader(c.w, source, limit)
	n, err := body.ReadFrom(io.LimitReader(reader, smallBodyBytes))
	if err == nil && n == smallBodyBytes {
		if c.reserve(abi.MessageBytesMax) > bodiesBytesMax {
			return nil, service.Errorf(service.Busy, "too many large requests are in progress; send this one again shortly")
		}
		_, err = body.ReadFrom(reader)
		c.reserve(min(int64(body.Len()), abi.MessageBytesMax)) // A request that now waits counts for what it holds.
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge()
	} else if err != nil {
		return nil, invalidf("the body did not arrive whole (%v); nothing was stored, so send it again", err)
	}
	return body.Bytes(), nil
}

// payload reads the body as JSON. Of its Content-Type only the charset counts.
func (c *call) payload() ([]byte, error) {
	body, err := c.body("the body", abi.MessageBytesMax)
	if err != nil {
		return nil, err
	}
	return c.payloadOf(body)
}

func (c *call) payloadOf(body []byte) ([]byte, error) {
	payload, err := rawjson.Payload(charset.ToUTF8(c.r.Header.Get("Content-Type"), body))
	if _, over := errors.AsType[*rawjson.TooLargeError](err); over {
		return nil, problemf(http.StatusRequestEntityTooLarge, "the body: %v", err)
	} else if err != nil {
		return nil, invalidf("the body: %v", err)
	}
	return payload, nil
}

// decode reads an object with known fields. An empty body leaves them all unset.
func (c *call) decode(into any) error {
	body, err := c.body("the body", abi.MessageBytesMax)
	if err != nil {
		return err
	}
	payload, err := c.payloadOf(body)
	if err != nil {
		return err
	}
	err = json.Unmarshal(payload, into, json.RejectUnknownMembers(true), allowDuplicates)
	if semantic, ok := errors.AsType[*json.SemanticError](err); ok && errors.Is(err, json.ErrUnknownName) {
		return invalidf("the body has an unknown field, %.64q; see /openapi.yaml for this route's", semantic.JSONPointer.LastToken())
	} else if ok {
		return invalidf("the body has a value of the wrong kind at %.64q; see /openapi.yaml for this route's fields", semantic.JSONPointer)
	} else if err != nil {
		return invalidf("the body: %v", err)
	}
	return checkFields(payload, !jsontext.Value(body).IsValid(allowDuplicates))
}

var allowDuplicates = jsontext.AllowDuplicateNames(true)

// checkFields refuses an action whose meaning is in doubt: a field is given twice,
// or a name has lost a character. The payload is a valid object, or null.
func checkFields(payload []byte, mended bool) error {
	decoder, seen := jsontext.NewDecoder(bytes.NewBuffer(payload), allowDuplicates), map[string]bool{}
	for _, _ = decoder.ReadToken(); decoder.PeekKind() == '"'; {
		token, _ := decoder.ReadToken()
		field := token.String()
		value, _ := decoder.ReadValue()
		if seen[field] {
			return invalidf("the body has the field %.64q twice; give it once", field)
		}
		seen[field] = true
		if !mended || field == "reason" || field == "output" {
			continue
		}
		if err := rawjson.CheckWhole("the body's "+field, string(bytes.Trim(value, `"`))); err != nil {
			return invalidf("%v", err)
		}
	}
	return nil
}

// parseQuery refuses what would otherwise be ignored: a mistyped or repeated parameter must not widen an action.
func (c *call) parseQuery(known []string) (err error) {
	if c.query, err = url.ParseQuery(c.r.URL.RawQuery); err != nil {
		return invalidf("the query can't be read (%v); percent-encode its values", err)
	}
	for key, values := range c.query {
		if !slices.Contains(known, key) {
			return invalidf("%.64q is not a parameter of this route; %s", key, yamlfile.Suggest(key, known))
		}
		if len(values) > 1 && key != "status" && key != "mask" {
			return invalidf("%s is given %d times; give it once", key, len(values))
		}
	}
	return nil
}

func (c *call) wait() (time.Duration, error) {
	if !c.query.Has("wait") {
		return 0, nil
	}
	wait, err := abi.ParseDuration(c.query.Get("wait"))
	if err != nil {
		return 0, invalidf("wait: %v", err)
	}
	return min(time.Duration(wait), service.WaitMax), nil
}

// number reads a parameter from 0 to most; zero if it is absent.
func (c *call) number(key string, most int) (int, error) {
	text := c.query.Get(key)
	if text == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 || n > most {
		return 0, invalidf("%s is %.40q; give a whole number up to %d", key, text, most)
	}
	return n, nil
}

func (c *call) paging() (cursor service.Number, limit int, err error) {
	if text := c.query.Get("cursor"); text != "" {
		if err := cursor.UnmarshalText([]byte(text)); err != nil {
			return 0, 0, err
		}
	}
	limit, err = c.number("limit", service.PageMax)
	return cursor, limit, err
}
