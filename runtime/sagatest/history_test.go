package sagatest

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// recorder keeps a history as a server does.
type recorder struct {
	program abi.Program
	in      *saga.Instance
	history []saga.Entry
}

func record(program abi.Program, payload string) *recorder {
	r := &recorder{program: program, in: saga.New(abi.Ref{Tenant: "acme", Name: program.Describe().Name, ID: "order: #1"})}
	if payload != "" {
		r.apply(saga.Input{Kind: saga.InputStart, Version: "1", Payload: json.RawMessage(payload)})
	}
	return r
}

func (r *recorder) apply(input saga.Input) *recorder {
	if input.Now == 0 {
		input.Now = max(r.in.UpdatedAt, 1_800_000_000_000) + 17
	}
	input.Seed = saga.Seed(input.Now * 7919)
	if t, err := saga.Apply(r.program, r.in, input); err == nil && t.Changed {
		r.in, r.history = t.Instance, append(r.history, t.Entry(uint64(len(r.history)+1), input))
	}
	return r
}

func (r *recorder) result(step string, result abi.Result, output string) *recorder {
	return r.apply(saga.Input{Kind: saga.InputResult, CommandID: r.in.Step(step).CommandID, Result: result, Payload: json.RawMessage(output)})
}

const secretInput = `{"name":"Ann Lee","card":{"number":4111111111111111,"cvc":"737"}}`

var awkwardPayloads = []string{
	`null`, `{"a":1,"a":2}`, `"\u00e9\ud83d\ude00 \u2028 <&>"`, `[1.50,1e400,-0,"true","007","- x","a: b","",{}]`,
	`{"<<":{"a":1},"":"\u0000\u007f"}`, `{"` + strings.Repeat("k", 2000) + `":1}`, strings.Repeat("[", 100) + strings.Repeat("]", 100),
}

// randomInput may be of any kind, and is often one that the rules refuse.
func (r *recorder) randomInput(random *rand.Rand) saga.Input {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	input := saga.Input{Payload: json.RawMessage(pick(awkwardPayloads...)), Reason: pick("", "no: \"way\"\n#1"), Kind: saga.InputEvent, Name: pick("approved", "null")}
	wake, wakes := r.in.NextWake()
	switch n := random.IntN(20); {
	case n < 2 && wakes:
		wake.Now += saga.Time(random.IntN(2)) * 100 * 86_400_000 // A server may be late.
		return wake
	case n < 4:
		input.Reason = ""
		return input
	case r.in.Status == saga.Pending:
		return saga.Input{Kind: saga.InputStart, Version: "1", Name: pick("", "placed"), Payload: json.RawMessage(secretInput)}
	case n < 6:
		return saga.Input{Kind: saga.InputKind(pick("cancel", "pause", "resume", "resume", "retry", "migrate", "terminate")), Reason: input.Reason, Actor: "bo", Version: "2"}
	}
	step := r.in.Steps[max(0, len(r.in.Steps)-1-random.IntN(3))]
	input.Kind, input.Name, input.CommandID = saga.InputKind(pick("result", "result", "result", "result", "resolve")), "", step.CommandID
	if input.Result = abi.Result(pick("succeeded", "succeeded", "succeeded", "failed", "unknown")); input.Result == abi.Unknown {
		input.Payload, input.Undone = nil, input.Kind == saga.InputResolve
	}
	return input
}

func TestAnyHistoryExportsAndReplays(t *testing.T) {
	program := workflow(approvalWorkflow)
	load := func(string) (abi.Program, abi.Program, error) { return program, nil, nil }
	kinds := map[saga.InputKind]bool{}
	for seed := range uint64(120) {
		random, r := rand.New(rand.NewPCG(seed, 0)), record(program, "")
		for i := 0; i < 30 || r.in.Status == saga.Pending; i++ {
			r.apply(r.randomInput(random))
		}
		for _, entry := range r.history {
			kinds[entry.Input.Kind] = true
		}
		source, golden, err := Export(r.in.Ref, r.history, ExportOptions{})
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		result, err := scenario(string(source)).Run(program, RunOptions{Load: load})
		if diff := Diff(golden, result.Transcript, false); err != nil || diff != "" || result.Transitions != len(r.history) {
			t.Fatalf("seed %d: %v\n%s\n%s", seed, err, diff, source)
		}
		if v := must(Replay(program, r.in.Ref, r.history)); v.Difference != nil {
			t.Fatalf("seed %d: %s", seed, v.Difference)
		}
	}
	if len(kinds) != 14 {
		t.Errorf("the histories have only %v", kinds)
	}
}

func TestAnExportKeepsTimesSeedsAndTraps(t *testing.T) {
	r := record(plantedModule(t), string(plantedInput("undo needs the output", false))).result("reserve", abi.Succeeded, "{}").result("charge", abi.Unknown, "")
	source, golden, err := Export(r.in.Ref, r.history, ExportOptions{})
	if err != nil || !strings.Contains(string(golden), "trap: ") || !strings.Contains(string(golden), `"seed": "`) {
		t.Fatalf("%v\n%s", err, golden)
	}
	if diff := Diff(golden, must(scenario(string(source)).Run(r.program, RunOptions{})).Transcript, false); diff != "" {
		t.Error(diff)
	}
}

func TestMasking(t *testing.T) {
	r := record(workflow(approvalWorkflow), secretInput).result("hold", abi.Succeeded, `{"holders":[{"id":"Ann Lee"}],"Ann Lee":true,"kept":737}`)
	r.apply(saga.Input{Kind: saga.InputCancel, Reason: "Ann Lee called about 4111111111111111"})
	source, golden, err := Export(r.in.Ref, r.history, ExportOptions{Mask: []string{"name", "card"}})
	if err != nil {
		t.Fatal(err)
	}
	both := string(source) + string(golden)
	for _, secret := range []string{"Ann", "4111", `"737"`} {
		if strings.Contains(both, secret) {
			t.Errorf("%s shows:\n%s", secret, both)
		}
	}
	if !strings.Contains(both, "for masked-1") || !strings.Contains(both, "kept: 737") {
		t.Errorf("too much is masked:\n%s", both)
	}
	if diff := Diff(golden, must(scenario(string(source)).Run(r.program, RunOptions{})).Transcript, false); diff != "" {
		t.Error(diff)
	}
	if _, _, err := Export(r.in.Ref, r.history, ExportOptions{Mask: []string{"crad"}}); err == nil {
		t.Error("a misspelled field was accepted")
	}
}

func TestReplay(t *testing.T) {
	r := record(workflow(approvalWorkflow), secretInput).result("hold", abi.Succeeded, "{}").result("book", abi.Failed, "")
	for _, c := range []struct {
		old, new string
		seq      uint64
	}{{"30d", "31d", 0}, {"for {{", "to {{", 1}, {"seats.book", "seats.take", 2}, {"1h", "2h", 2}, {"funds.release", "funds.free", 3}} {
		v := must(Replay(workflow(strings.Replace(approvalWorkflow, c.old, c.new, 1)), r.in.Ref, r.history))
		if d := v.Difference; (d == nil) != (c.seq == 0) || d != nil && (d.Seq != c.seq || v.Matched != int(c.seq)-1 || !strings.Contains(d.String(), "\n+ ")) {
			t.Errorf("%s for %s: %+v", c.new, c.old, v)
		}
	}
	for _, partial := range [][]saga.Entry{nil, r.history[1:]} {
		if _, err := Replay(r.program, r.in.Ref, partial); err == nil {
			t.Errorf("%d of 3 entries were accepted", len(partial))
		}
	}
}

func TestReplayTellsAMendFromABreak(t *testing.T) {
	const name = "misspelled-field-after-pivot"
	buggy, mended := plantedWorkflow(name), plantedWorkflow(name+"-mended")
	run := func(p abi.Program) *recorder { return record(p, `{"email":"a"}`).result("ship", abi.Succeeded, "{}") }
	if r := run(buggy); fmt.Sprint(must(Replay(mended, r.in.Ref, r.history))) != "{1 <nil> the recorded program failed in transition 2, and this one gets past it}" {
		t.Errorf("a mend: %+v", must(Replay(mended, r.in.Ref, r.history)))
	}
	if r := run(mended); must(Replay(buggy, r.in.Ref, r.history)).Difference == nil {
		t.Error("a new trap is no difference")
	}
}
