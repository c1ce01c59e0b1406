package wire

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	jsonv2 "github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/charset"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// envelopeBytes is the usual size of an envelope without its payload.
const envelopeBytes = 512

var decodeOptions = jsonv2.JoinOptions(jsontext.AllowDuplicateNames(true))

func decode(what string, data []byte, into any) error {
	if err := jsonv2.Unmarshal(data, into, decodeOptions); err != nil {
		return fmt.Errorf("it is not a valid %s envelope (%s); see docs/messaging.md for the format", what, cut(err.Error(), 300))
	}
	return nil
}

// decodeForeign reads an envelope that another program wrote, in any charset and
// with any odd characters. It also gives the text as it was read.
func decodeForeign[T any](what, contentType string, data []byte, into *T) (text []byte, err error) {
	text, before := charset.ToUTF8(contentType, data), *into
	if decode(what, text, into) == nil {
		return text, nil
	}
	text, *into = rawjson.Mend(text), before
	return text, decode(what, text, into)
}

// object is a JSON object that is being written.
type object []byte

func newObject(payloadBytes int) object {
	return append(make(object, 0, envelopeBytes+payloadBytes), '{')
}

func (o object) key(key string) object {
	if o[len(o)-1] != '{' {
		o = append(o, ',')
	}
	return append(append(append(o, '"'), key...), '"', ':')
}

func (o object) text(key, value string) object { return rawjson.AppendString(o.key(key), value) }

func (o object) raw(key string, value []byte) object {
	return append(o.key(key), rawjson.OrNull(value)...)
}

func (o object) open(key string) object { return append(o.key(key), '{') }

func (o object) close() object { return append(o, '}') }

func (o object) optionalText(key, value string) object {
	if value == "" {
		return o
	}
	return o.text(key, value)
}

func (o object) optionalNumber(key string, value int) object {
	if value == 0 {
		return o
	}
	return strconv.AppendInt(o.key(key), int64(value), 10)
}

func (o object) optionalDuration(key string, value abi.Duration) object {
	if value == 0 {
		return o
	}
	return o.text(key, value.String())
}

func (o object) optionalTime(key string, value time.Time) object {
	if value.IsZero() {
		return o
	}
	return append(value.UTC().Truncate(time.Millisecond).AppendFormat(append(o.key(key), '"'), time.RFC3339Nano), '"')
}

// looseText is a field from outside that should be a string. A number gives its
// digits; any other value gives nothing.
type looseText string

func (t *looseText) UnmarshalJSON(value []byte) error {
	switch jsontext.Value(value).Kind() {
	case '"':
		text, err := jsontext.AppendUnquote(nil, value)
		*t = looseText(text)
		return err
	case '0':
		*t = looseText(value)
	}
	return nil
}

// cut shortens text to at most limit bytes, between characters.
func cut(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return text[:limit]
}

// Content prepares a body that has a Content-Type for [Output]. A binary format
// always gives its base64: were it text whenever its bytes happen to be UTF-8,
// no reader could tell which of the two it had.
func Content(contentType string, body []byte) []byte {
	text := charset.ToUTF8(contentType, body)
	if len(body) == 0 || !charset.Binary(contentType) {
		return text
	}
	if rawjson.OpensDocument(text) && json.Valid(text) { // The label is wrong.
		return text
	}
	return rawjson.Base64(body)
}

// Output turns whatever an upstream answered into a payload, as [rawjson.Body] does.
// It never fails, since the effect has happened: what exceeds the limits becomes
// {"output_dropped":note}.
func Output(body []byte) (payload json.RawMessage, note string) {
	if rawjson.Blank(body) {
		body = nil
	}
	payload, err := rawjson.Body(body)
	if err == nil {
		return payload, ""
	}
	note = "the output was dropped: " + err.Error()
	return DroppedOutput(note), note
}

// DroppedOutput stands in for an output that can't be carried.
func DroppedOutput(note string) json.RawMessage {
	return json.RawMessage(object("{").text("output_dropped", note).close())
}
