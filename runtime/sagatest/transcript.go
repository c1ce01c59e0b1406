package sagatest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/jsonview"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

const (
	// lineWidth is where JSON is broken, so that a review shows which field changed.
	lineWidth   = 120
	statePrefix = "  state"
)

var uuid = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)

// transcript words transitions: a paragraph each, the input and then what followed.
type transcript struct {
	text      strings.Builder
	hideState bool
	began     saga.Time // Of the first paragraph.
	shown     saga.Time // Of the last.
	ledger    *saga.Instance
}

// input opens the paragraph of an input to the instance in.
func (w *transcript) input(in *saga.Instance, input saga.Input) {
	if w.ledger = in; w.began == 0 {
		w.began, w.shown = input.Now, input.Now
	} else {
		w.text.WriteByte('\n')
	}
	head := heading(in, input)
	if now := max(input.Now, in.UpdatedAt); now != w.shown {
		w.shown, head = now, fmt.Sprintf("[+%s] %s", span(w.began, now), head)
	}
	w.value("", head, input.Payload)
}

func span(from, to saga.Time) abi.Duration {
	return abi.Duration(time.Duration(to-from) * time.Millisecond)
}

// heading words an input with the verbs of a scenario.
func heading(in *saga.Instance, input saga.Input) string {
	verb, name := string(input.Kind), input.Name
	if step := in.Command(input.CommandID); step != nil {
		name = label(in, step)
	}
	switch {
	case input.Kind == saga.InputResult && input.Result == abi.Succeeded:
		verb = string(script.Succeed)
	case input.Kind == saga.InputResult && input.Result == abi.Failed:
		verb = string(script.Fail)
	case input.Kind == saga.InputResult:
		verb = string(script.Unknown)
	case input.Undone:
		name += " as " + script.Undone
	case input.Kind == saga.InputResolve:
		name += " as " + string(input.Result)
	case input.Skip:
		name = "and skip"
	}
	text := strings.TrimSpace(verb+" "+name) + script.RouteOf(input).String()
	if input.Reason != "" {
		text += " (" + input.Reason + ")"
	}
	return text
}

// label is a step's name, numbered from the second of that name.
func label(in *saga.Instance, step *saga.Step) string {
	if n := script.Ordinal(in, step); n > 1 {
		return fmt.Sprintf("%s#%d", step.Name, n)
	}
	return step.Name
}

// outcome closes the paragraph with what the input did.
func (w *transcript) outcome(t saga.Transition) {
	if !t.Changed {
		w.line("  no change")
		return
	}
	before, in := w.ledger, t.Instance
	w.ledger = in
	for _, call := range t.Calls {
		w.call(call)
	}
	for _, i := range t.Send {
		if i < len(before.Steps) {
			w.line("  send " + label(in, &in.Steps[i]) + " again")
		}
	}
	for _, i := range t.CancelChildren {
		w.line("  cancel the child saga of " + in.Steps[i].Name)
	}
	for _, letter := range t.DeadLetters {
		if !letter.Held && letter.Reason != t.Note {
			w.line("  dead letter: " + letter.Reason)
		}
	}
	reason := in.Reason
	switch terminates := in.Status == saga.Terminated && before.Status != saga.Terminated; {
	case t.Note == "":
	case terminates:
		// The advice on child sagas is for an operator, and no part of what the saga does.
		reason = strings.TrimSuffix(reason, "; "+t.Note)
	default:
		w.line("  note: " + t.Note)
	}
	if !w.hideState && jsonview.Line(in.State) != jsonview.Line(before.State) {
		w.value("  ", statePrefix, in.State)
	}
	status := "  => " + string(in.Status)
	if in.Reason != "" && in.Reason != before.Reason && in.Block != saga.BlockFault {
		status += ": " + reason
	}
	w.line(status)
}

func (w *transcript) call(call saga.Call) {
	indent := "  "
	if call.Export == abi.ExportCompensate {
		w.line("  undo " + call.Name + ":")
		indent = "    "
	}
	if call.FaultKind != "" {
		// The stack after the first line changes with the compiler.
		w.line(fmt.Sprintf("%s%s: %s", indent, call.FaultKind, firstLine(call.Fault)))
		return
	}
	items := workItems(call)
	if len(items) == 0 && call.Export == abi.ExportCompensate {
		w.line(indent + "nothing")
	}
	for _, item := range items {
		w.value(indent, indent+describeItem(item), item.Payload)
	}
}

// workItems gives those of a call; none if it was a fault.
func workItems(call saga.Call) []abi.WorkItem {
	output, _ := saga.ParseOutput(call.Output) // The rules took it already.
	return output.WorkItems
}

func firstLine(text string) string {
	line, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	return line
}

// describeItem words all of a work item but its payload. Defaults are left out,
// so an SDK that spells them reads like one that does not.
func describeItem(item abi.WorkItem) string {
	switch item.Kind {
	case abi.KindTimer:
		return fmt.Sprintf("timer %s after %s", item.Name, item.After)
	case abi.KindCancelTimer, abi.KindPublish:
		return fmt.Sprintf("%s %s", item.Kind, item.Name)
	case abi.KindComplete:
		return "complete"
	case abi.KindFail:
		return strings.TrimSuffix("fail: "+item.Reason, ": ")
	}
	var options []string
	add := func(present bool, format string, args ...any) {
		if present {
			options = append(options, fmt.Sprintf(format, args...))
		}
	}
	retry := *cmp.Or(item.Retry, &abi.Retry{})
	add(item.Mode != "" && item.Mode != abi.Compensatable, "%s", item.Mode)
	add(item.Catch, "catch")
	add(item.Timeout > 0, "timeout %s", item.Timeout)
	add(retry.Attempts > 0, "%d attempts", retry.Attempts)
	add(retry.Initial > 0, "backoff from %s", retry.Initial)
	add(retry.Max > 0, "backoff to %s", retry.Max)
	text := fmt.Sprintf("step %s: %s", item.Step, target(item))
	if len(options) > 0 {
		text += " (" + strings.Join(options, ", ") + ")"
	}
	return text
}

// target words where a step goes.
func target(item abi.WorkItem) string {
	switch item.Kind {
	case abi.KindCommand:
		return fmt.Sprintf("command %s/%s", item.AggregateType, item.AggregateID)
	case abi.KindSaga:
		return "saga " + item.Saga
	}
	return "effect " + item.Effect
}

func isNull(payload json.RawMessage) bool { return len(payload) == 0 || string(payload) == "null" }

// value writes head and, unless it is null, a payload.
func (w *transcript) value(indent, head string, payload json.RawMessage) {
	if isNull(payload) {
		w.line(head)
		return
	}
	block := jsonview.Block(terminal.Line(head)+" ", []byte(w.withoutIDs(string(payload))), indent, lineWidth)
	for line := range strings.SplitSeq(block, "\n") {
		w.line(line)
	}
}

func (w *transcript) line(text string) {
	w.text.WriteString(strings.TrimRight(terminal.Line(w.withoutIDs(text)), " ") + "\n")
}

// withoutIDs names the command ids that a program passed on, as they change with the clock.
func (w *transcript) withoutIDs(text string) string {
	return uuid.ReplaceAllStringFunc(text, func(id string) string {
		if step := w.ledger.Command(id); step != nil {
			return "<id of " + strings.NewReplacer(`"`, "'", `\`, "/").Replace(label(w.ledger, step)) + ">"
		}
		return id
	})
}
