package client

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// PrintEntry writes one transition: its input, and what each call asked for.
func PrintEntry(w io.Writer, e saga.Entry) {
	fmt.Fprintf(w, "#%d  %s  %s\n", e.Seq, e.Input.Now, terminal.Line(DescribeInput(e.Input)+"  -> "+string(e.Status)))
	detail := func(label, text string) {
		for line := range strings.Lines(text) {
			fmt.Fprintf(w, "    %-8s %s\n", label, terminal.Line(strings.TrimRight(line, "\n")))
			label = ""
		}
	}
	detail("subject", e.Input.Subject)
	detail("payload", Brief(string(e.Input.Payload)))
	detail("reason", e.Input.Reason)
	for _, call := range e.Calls {
		detail("call", fmt.Sprintf("%s, %d fuel", words(call.Export, string(call.Kind), call.Name), call.Fuel))
		var output abi.Output
		_ = json.Unmarshal(call.Output, &output) // A call that failed has none.
		for _, item := range output.WorkItems {
			detail("asks", words(string(item.Kind), cmp.Or(item.Step, item.Name), cmp.Or(item.Effect, item.Saga, item.AggregateType), Brief(cmp.Or(item.Reason, string(item.Payload)))))
		}
		detail("log", call.Log)
		detail("fault", call.Fault)
	}
	detail("note", e.Note)
}

// DescribeInput words an input in one line, without its payload.
func DescribeInput(input saga.Input) string {
	text := words(string(input.Kind), input.Name, string(input.Result), Short(input.Version))
	if input.Undone {
		text += " as undone"
	}
	if input.Actor != "" {
		text += " by " + input.Actor
	}
	return text
}

// words joins the parts that are not empty.
func words(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}
