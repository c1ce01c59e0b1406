//go:build sdks

package sdktest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	sdk "github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	tsConformant = root + "/guest-sdk/js/test/conformance"
	// A longer payload could run out of fuel in JavaScript.
	fuzzedBytesMax = 8 << 10
)

// FuzzPayload holds each SDK's readers of JSON and of time to encoding/json and package time.
func FuzzPayload(f *testing.F) {
	for _, seed := range []string{
		orderInput,
		`[0,-0,1.10,1e+3,0.0000001,9007199254740993,-123456789012345678901234567890,1e+400,true,null,{},[]]`,
		`{"__proto__":{"toJSON":1},"":"}],:","7":"\\","t\u006ftal":"\"","state":{"a":1,"a":2}}`,
		`"é日本語😀\u0000\b\u001f\/\ud83d\ude00\ud7ff\u2028"`,
		`{"amount":-9007199254740993,"n\u006fte":"\u00e9\n"}`,
		`{"a":1.0,"a":1,"b":2.0,"b":2.00,"c":3,"c":3.0}`,
		`[1E5,1e5,1e-05,-0.0,0e0]`,
		`1E0`,
	} {
		f.Add([]byte(seed), uint64(1_709_251_199_500))
	}
	programs := map[string]abi.Program{"c": load(f, cConformant), "rust": load(f, rustConformant), "ts": load(f, tsConformant)}
	f.Fuzz(func(t *testing.T, data []byte, millis uint64) {
		payload, err := rawjson.Payload(data)
		if err != nil { // Most mutations are not JSON, but still make a string.
			payload = rawjson.AppendString(nil, string(data))
		}
		if len(payload) > fuzzedBytesMax {
			return
		}
		now := time.UnixMilli(int64(millis % uint64(time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()))).UTC()
		for language, program := range programs {
			checkConformant(&rawCaller{t: t, language: language, now: now, call: func(input []byte) ([]byte, error) {
				reply, err := program.Call(abi.ExportOnEvent, input)
				return reply.Output, err
			}}, payload)
		}
		checkJournal(t, now, payload)
	})
}

func checkConformant(c *rawCaller, payload []byte) {
	// A JavaScript number keeps its spelling only through the object or array that holds it.
	if c.language == "ts" && jsontext.Value(payload).Kind() == '0' && (bytes.ContainsAny(payload, ".eE") || string(payload) == "-0") {
		payload = fmt.Appendf(nil, "[%s]", payload)
	}
	c.want(c.send(`"kind":"start","name":""`, payload), `{"tenant":"","saga":"s","id":"o-1","now":%d,"trigger":""}`, c.now.UnixMilli())
	kept := payload
	if c.language == "rust" {
		kept = respellExponents(payload)
	}
	c.want(c.send(`"kind":"event","name":"finish"`, []byte("null")), `{"input":%s,"total":0}`, kept)

	if payload[0] == '"' {
		payload = fmt.Appendf(nil, `{"amount":0,"note":%s}`, payload)
	}
	fields, _ := decodeExactly(c.t, payload).(map[string]any)
	note, hasNote := fields["note"].(string)
	number, _ := fields["amount"].(json.Number)
	// Rust's derived readers refuse a repeated field, and -0 as an integer.
	if amount, err := number.Int64(); err == nil && hasNote && (c.language != "rust" || number != "-0" && jsontext.Value(payload).IsValid()) {
		c.want(c.send(`"kind":"event","name":"add"`, payload), `{"total":%d,"note":%s,"bytes":%d}`, amount, rawjson.AppendString(nil, note), len(note))
	}
}

var stringOrExponent = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[0-9][eE][-+]?`)

// respellExponents writes 1E5 as 1e+5, as serde_json's Value does. No digit changes.
func respellExponents(payload []byte) []byte {
	return stringOrExponent.ReplaceAllFunc(payload, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return []byte(string(match[:1]) + "e" + cmp.Or(string(match[2:]), "+"))
	})
}

var echoFlow = sdk.NewFlow(sdk.Config{Name: "s"}, func(flow *sdk.Flow, input json.RawMessage) ([]json.RawMessage, error) {
	echo := sdk.Effect[json.RawMessage, json.RawMessage]("echo")
	first := sdk.ReadOnly(flow, echo.Step("first", input))
	return []json.RawMessage{input, first, sdk.ReadOnly(flow, echo.Step("second", first))}, nil
})

// checkJournal runs the Go SDK natively, where the fuzzer sees its coverage.
func checkJournal(t *testing.T, now time.Time, payload []byte) {
	c := &rawCaller{t: t, language: "go", now: now, call: func(input []byte) ([]byte, error) {
		return echoFlow.Call(abi.ExportOnEvent, string(input)), nil
	}}
	c.want(c.send(`"kind":"start","name":""`, payload), "%s", payload)
	c.want(c.send(`"kind":"result","name":"first","result":"succeeded"`, payload), "%s", payload)
	c.want(c.send(`"kind":"result","name":"second","result":"succeeded"`, payload), "[%s,%[1]s,%[1]s]", payload)
}

// rawCaller writes its inputs as text, since json.Marshal would change a payload's escapes.
type rawCaller struct {
	t        *testing.T
	language string
	call     func(input []byte) ([]byte, error)
	now      time.Time
	state    []byte
}

// send gives the payload of the one work item that answers an event.
func (c *rawCaller) send(members string, payload []byte) []byte {
	c.t.Helper()
	input := fmt.Appendf(nil, `{"saga":{"tenant":"","name":"s","id":"o-1"},"now":%q,"seed":"9f2c4e7a1b3d5f60","state":%s,"event":{%s,"payload":%s}}`,
		c.now.Format(time.RFC3339Nano), rawjson.OrNull(c.state), members, payload)
	answer, err := c.call(input)
	if err != nil {
		c.t.Fatalf("%s on %s: %v", c.language, input, err)
	}
	output, err := saga.ParseOutput(answer)
	if err != nil || len(output.WorkItems) != 1 || output.WorkItems[0].Kind == abi.KindFail {
		c.t.Fatalf("%s on %s gave %s, %v", c.language, input, answer, err)
	}
	if output.NewState != nil {
		c.state = output.NewState
	}
	return rawjson.OrNull(output.WorkItems[0].Payload)
}

func (c *rawCaller) want(got []byte, format string, args ...any) {
	c.t.Helper()
	if want := fmt.Appendf(nil, format, args...); !reflect.DeepEqual(decodeExactly(c.t, got), decodeExactly(c.t, want)) {
		c.t.Errorf("%s:\n got %s\nwant %s", c.language, got, want)
	}
}

// decodeExactly keeps each number as its text.
func decodeExactly(t *testing.T, data []byte) (value any) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	must(t, decoder.Decode(&value))
	return value
}
