//go:build sdks

package js

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

const testSagas = "../../../guest-sdk/js/test/sagas"

// TestEngine loads the SDK's test sagas once; an instance's name picks one.
func TestEngine(t *testing.T) {
	module := load(t, testSagas)
	run := func(saga string, test func(*testing.T, *instance)) {
		t.Run(saga, func(t *testing.T) { test(t, &instance{t: t, program: module, name: saga}) })
	}
	if d := module.Describe(); d.Version != "2" || d.Deadline.String() != "1m30s" {
		t.Errorf("description = %+v", d)
	}
	for _, style := range []string{"generator", "async", "ambient"} {
		run(style+".chain", testLongSaga)
		run(style+".chain", testLargePayloads)
	}
	run("sandbox.moments", testMoments)
	run("sandbox.numbers", testNumbers)
	run("machine.counter", testStateKeepsDigits)
	run("machine.counter", testStateKeepsValues)
	run("sandbox.text", testText)
	run("sandbox.exotic", func(t *testing.T, in *instance) {
		written := only(t, in.start("null"), abi.KindEffect).Payload
		var native string
		if err := json.Unmarshal(only(t, in.succeed("write", "null"), abi.KindComplete).Payload, &native); err != nil || native != string(written) {
			t.Errorf("wrote %s, but JSON.stringify gives %s (%v)", written, native, err)
		}
	})
	run("sandbox.values", testNumberValues)
	run("sandbox.mistake", testMistakes)
	run("sandbox.depth", func(t *testing.T, in *instance) {
		wantText(t, string(only(t, in.start("400"), abi.KindComplete).Payload), "400")
	})
	run("ambient.careless", func(t *testing.T, in *instance) {
		in.start("null")
		in.call(abi.ExportOnEvent, abi.Input{Event: &abi.Event{Kind: abi.EventResult, Name: "check", Result: abi.Failed}})
		items := in.call(abi.ExportOnEvent, abi.Input{Event: &abi.Event{Kind: abi.EventTimer, Name: "sleep#1"}})
		wantText(t, only(t, items, abi.KindFail).Reason, `step "check" failed`)
	})
}

func testLongSaga(t *testing.T, in *instance) {
	const steps = 200
	items := in.start(fmt.Sprint(steps))
	for i := range steps {
		items = in.succeed(only(t, items, abi.KindEffect).Step, fmt.Sprintf(`{"token":"%016x","price":1.50}`, i))
	}
	wantText(t, string(only(t, items, abi.KindComplete).Payload), `{"token":"00000000000000c7","price":1.50}`)
	t.Logf("the last call burnt %d fuel", in.reply.Fuel)
	if in.reply.Fuel == 0 || in.reply.Fuel > abi.FuelDefault {
		t.Errorf("the last call burnt %d fuel", in.reply.Fuel)
	}
	undo := in.call(abi.ExportCompensate, abi.Input{Step: &abi.DoneStep{Step: "next#200", Result: abi.Succeeded, Output: []byte("7")}})
	wantText(t, string(only(t, undo, abi.KindEffect).Payload), `{"i":199,"output":7}`)
}

func testLargePayloads(t *testing.T, in *instance) {
	const size = 512 << 10
	fill := func(unit string) string { return strings.Repeat(unit, size/len(unit)) }
	payloads := []string{
		`"` + fill(`aé\"😀`) + `"`,
		"[" + fill(`{"sku":"a","price":1.50,"id":9007199254740993},`) + "0]",
		"[" + fill("7,") + "0]",
	}
	items := in.start(fmt.Sprint(len(payloads)))
	for i, payload := range payloads {
		items = in.succeed(only(t, items, abi.KindEffect).Step, payload)
		t.Logf("payload %d burnt %d fuel", i, in.reply.Fuel)
		if string(items[0].Payload) != payload {
			t.Errorf("payload %d came back as %.100s", i, items[0].Payload)
		}
	}
}

func testMoments(t *testing.T, in *instance) {
	first := only(t, in.start("null"), abi.KindEffect).Payload
	wantText(t, string(first), `["2026-01-01T00:00:01.000Z",1767225601000,0.`)
	if want := "before the step: {\"big\":18446744073709551616}\n"; in.reply.Log != want {
		t.Errorf("log = %q, want %q", in.reply.Log, want)
	}
	var looks [2][]json.RawMessage
	output := only(t, in.succeed("wait", "null"), abi.KindComplete).Payload
	if err := json.Unmarshal(output, &looks); err != nil {
		t.Fatal(err)
	}
	wantText(t, string(output), "["+string(first)+`,["2026-01-01T00:00:02.000Z"`)
	for i := range looks[0] {
		if string(looks[0][i]) == string(looks[1][i]) {
			t.Errorf("two calls both saw %s", looks[0][i])
		}
	}
	if in.reply.Log != "after\n" {
		t.Errorf("log = %q, want only the new line", in.reply.Log)
	}
}

func testNumbers(t *testing.T, in *instance) {
	const input = `{"big":18446744073709551615,"n":1.50,"exact":0.1234567890123456789012}`
	wantText(t, string(only(t, in.start(input), abi.KindEffect).Payload), input)
	output := only(t, in.succeed("echo", "null"), abi.KindComplete).Payload
	wantText(t, string(output), `{"big":18446744073709551616,"n":2.5,"exact":0.1234567890123456789012}`)
}

func testStateKeepsDigits(t *testing.T, in *instance) {
	numbers := "0 -0 -0.0 -0.5 1.0 1.10 100 1e2 1E-2 1e999 0.000001 0.0000001 -0.0000001 999999999999999 0.99999999999999 " +
		"9007199254740993 -9007199254740993 0.30000000000000004 0.1000000000000000055 " + strings.Repeat("9", 2000)
	for number := range strings.FieldsSeq(numbers) {
		input := fmt.Sprintf(`{"state":"\\\",:}","event":[%s,{"n":%[1]s},{"n":1},{"n":1.00}]}`, number)
		in.state = nil
		in.start(input)
		in.succeed("open", "null")
		wantText(t, string(in.state), input)
	}
}

func testStateKeepsValues(t *testing.T, in *instance) {
	const input = `{"7":[[],{},[true,false,null]],"":" !","Ã©":1,"é":-12,"a\n\"":[0.5,2147483648,-999999999],"__proto__":{"state":0}}`
	in.start(input)
	in.succeed("open", "null")
	wantText(t, string(in.state), input)

	// The host sends compact JSON, but a person may not.
	var spaced bytes.Buffer
	if err := json.Indent(&spaced, in.input, " ", "\t"); err != nil {
		t.Fatal(err)
	}
	reply, err := in.program.Call(abi.ExportOnEvent, spaced.Bytes())
	if err != nil || !bytes.Equal(reply.Output, in.reply.Output) {
		t.Errorf("indented input gave %s, %v", reply.Output, err)
	}
}

// The saga compares each number that the engine read with JavaScript's reading of its text.
func testNumberValues(t *testing.T, in *instance) {
	texts := strings.Fields("-0 9007199254740991 9007199254740992 -999999999999999999 9223372036854775808 1e30 -1E-3")
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		whole := random.Int64() >> random.IntN(64)
		texts = append(texts, fmt.Sprint(-whole), fmt.Sprintf("%d.%d", whole>>30, random.Int64()>>random.IntN(64)))
	}
	input := fmt.Sprintf(`[[%s],["%s"]]`, strings.Join(texts, ","), strings.Join(texts, `","`))
	if wrong := only(t, in.start(input), abi.KindComplete).Payload; string(wrong) != "[]" {
		t.Errorf("misread: %s", wrong)
	}
}

func testText(t *testing.T, in *instance) {
	wantText(t, string(only(t, in.start(`"é😀\u0000%"`), abi.KindComplete).Payload), `[5,"é😀\u0000%"]`)
}

func testMistakes(t *testing.T, in *instance) {
	source, err := os.ReadFile(testSagas + "/sandbox.ts")
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(string(source), "\n")
	const overflow = "RangeError: Maximum call stack size exceeded"
	for which, message := range map[string]string{
		"fetch":      "fetch is not available in a saga; call the outside world with a step",
		"setTimeout": "setTimeout is not available in a saga; wait with sleep()",
		"property":   "TypeError: cannot read property 'b' of undefined",
		"cycle":      "TypeError: circular reference",
		"memory":     "out of memory",
		"call":       overflow, "map": overflow, "sort": overflow, "bound": overflow, "getter": overflow,
		"number": overflow, "string": overflow, "toJSON": overflow, "proxy": overflow, "generator": overflow, "async": overflow,
	} {
		t.Run(which, func(t *testing.T) {
			in.t, in.state = t, nil
			_, err := in.try(abi.ExportOnEvent, startWith(`"`+which+`"`))
			wantTrap(t, err, message)
			if which != "generator" && which != "memory" {
				line := 1 + slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "  "+which+":") })
				wantTrap(t, err, fmt.Sprintf("sandbox.ts:%d", line))
			}
		})
	}
}
