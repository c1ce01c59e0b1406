package sagatest

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	sdk "github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// sdkProgram runs the Go SDK's code in this process.
type sdkProgram struct{ code sdk.Program }

func (p sdkProgram) Describe() (d abi.Description) {
	must(0, json.Unmarshal(p.code.Call(abi.ExportDescribe, ""), &d))
	return d
}

func (p sdkProgram) Call(export string, input []byte) (abi.Reply, error) {
	return abi.Reply{Output: p.code.Call(export, string(input))}, nil
}

func TestResumeLetsASagaInCodeWaitOn(t *testing.T) {
	config, ship := sdk.Config{Name: "order"}, sdk.Effect[any, any]("ship")
	flow := sdk.NewFlow(config, func(f *sdk.Flow, _ any) (any, error) {
		sdk.Pivot(f, ship.Step("ship", nil))
		return sdk.WaitFor[any](f, "label", time.Second)
	})
	machine := sdk.NewMachine(config, func(*sdk.Context, *bool, any) sdk.Work { return ship.Step("ship", nil).Pivot() })
	sdk.OnSuccess(machine, "ship", func(*sdk.Context, *bool, any) sdk.Work { return sdk.Timer("late", time.Second) })
	sdk.OnTimer(machine, "late", func(_ *sdk.Context, gaveUp *bool) sdk.Work {
		*gaveUp = true
		return sdk.Fail("no label")
	})
	sdk.OnEvent(machine, "label", func(_ *sdk.Context, gaveUp *bool, _ any) sdk.Work {
		if *gaveUp {
			return nil
		}
		return sdk.Complete(nil)
	})
	graph := sdk.NewGraph(config, func(*sdk.Context, *bool, any) string { return "ship" })
	sdk.AddNode(graph, "ship", sdk.Node[bool, any]{Next: "label", Execute: func(*sdk.Context, *bool) sdk.Step[any] { return ship.Step("ship", nil).Pivot() }})
	sdk.AddWait(graph, "label", sdk.Wait[bool, any]{Event: "label", Next: "done", Timeout: time.Second, TimedOut: "late"})
	graph.Success("done", nil)
	graph.FailRevert("late", nil)

	for style, code := range map[string]sdk.Program{"flow": flow, "machine": machine, "graph": graph} {
		program := sdkProgram{code}
		for _, repair := range []string{
			"{event: label}, resume",
			"resume, {wait: 23h}, {expect: EXECUTING}, {event: label}",
			"resume, {wait: 1d}, {expect: SUSPENDED}, {event: label}, resume",
			"{migrate: next}, {event: label}, resume",
		} {
			s := scenario("then: [{succeed: ship}, {wait: 1s}, {expect: SUSPENDED}, " + repair + ", {expect: COMPLETED}]")
			if _, err := s.Run(program, RunOptions{Load: func(string) (abi.Program, abi.Program, error) { return program, nil, nil }}); err != nil {
				t.Errorf("%s, %s: %v", style, repair, err)
			}
		}
	}
}

// Golden files and histories from before a terminate named its children have no such words.
func TestTheChildrenOfATerminateStayOutOfGoldenFiles(t *testing.T) {
	program, ref := workflow("workflows: {order: {steps: [{name: a, saga: child, read_only: true}]}}"), abi.Ref{Name: "order", ID: "o-1"}
	history := historyOf(t, program, ref, saga.Input{Kind: saga.InputStart}, saga.Input{Kind: saga.InputTerminate, Reason: "stuck"})
	for _, reason := range []string{history[1].Reason, "terminated: stuck"} {
		history[1].Reason = reason
		_, golden, err := Export(ref, history, ExportOptions{})
		if err != nil || !strings.HasSuffix(string(golden), "terminate (stuck)\n  => TERMINATED: terminated: stuck\n") {
			t.Errorf("got %v and\n%s", err, golden)
		}
	}
}
