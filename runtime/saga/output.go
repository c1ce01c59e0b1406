package saga

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// undoBytesReserve is room beyond [abi.LedgerBytesMax] for outputs and undos, so
// that a saga that filled its ledger can still roll back.
const undoBytesReserve = 2 * abi.LedgerBytesMax

var outputOptions = json.JoinOptions(json.RejectUnknownMembers(true), jsontext.AllowDuplicateNames(true))

// ParseOutput reads a program's answer and checks all that does not depend on
// the instance. An odd character in a state, a payload or a reason becomes U+FFFD;
// in a name or an id it is an error. The error is an [*abi.Fault].
func ParseOutput(data []byte) (abi.Output, error) {
	output, _, err := parseOutput(data)
	return output, err
}

// parseOutput also gives the answer as it was read, which is valid JSON and so fit for history.
func parseOutput(data []byte) (output abi.Output, text []byte, err error) {
	if output, err = readOutput(data); err != nil && len(data) <= abi.OutputBytesMax {
		if mended := rawjson.Mend(data); jsontext.Value(mended).IsValid(outputOptions) {
			data = mended
			output, err = readMendedOutput(mended)
		}
	}
	if err == nil {
		err = checkOutput(&output)
	}
	if err != nil {
		return abi.Output{}, nil, badOutput(err)
	}
	return output, data, nil
}

func readMendedOutput(data []byte) (abi.Output, error) {
	output, err := readOutput(data)
	if err != nil {
		return output, err
	}
	for i := range output.WorkItems {
		w := &output.WorkItems[i]
		for _, name := range [...]string{w.Step, w.Effect, w.AggregateType, w.AggregateID, w.Saga, w.Name} {
			if err := rawjson.CheckWhole("a name or an id", name); err != nil {
				return output, fmt.Errorf("work item %d: %w", i+1, err)
			}
		}
	}
	return output, nil
}

func badOutput(err error) error { return &abi.Fault{Kind: abi.FaultOutput, Message: err.Error()} }

func readOutput(data []byte) (abi.Output, error) {
	if len(data) > abi.OutputBytesMax {
		return abi.Output{}, fmt.Errorf("the answer has %d bytes and the limit is %d; pass large data by reference", len(data), abi.OutputBytesMax)
	}
	if output, usual := readUsualOutput(data); usual {
		return output, nil
	}
	return readAnyOutput(data)
}

func checkOutput(output *abi.Output) error {
	if len(output.NewState) > abi.StateBytesMax {
		return fmt.Errorf("the new state has %d bytes and the limit is %d; keep less in it", len(output.NewState), abi.StateBytesMax)
	}
	if len(output.WorkItems) > abi.WorkItemsMax {
		return fmt.Errorf("it has %d work items and the limit is %d; start them in rounds", len(output.WorkItems), abi.WorkItemsMax)
	}
	for i := range output.WorkItems {
		if err := output.WorkItems[i].Check(); err != nil {
			return fmt.Errorf("work item %d: %w", i+1, err)
		}
	}
	return nil
}

func readAnyOutput(data []byte) (output abi.Output, err error) {
	const shape = `return {"new_state":…,"work_items":[…]}`
	if !bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) {
		return output, fmt.Errorf("the answer, %.40q, is not a JSON object; %s", data, shape)
	}
	if err := rawjson.CheckDepth(data, abi.OutputDepthMax); err != nil {
		return output, fmt.Errorf("the answer: %w", err)
	}
	if err := json.Unmarshal(data, &output, outputOptions); err != nil {
		return output, fmt.Errorf("%s; %s", describeJSONError(err), shape)
	}
	return output, nil
}

// describeJSONError words the error itself: the library varies its wording
// between runs on purpose, and a fault must read the same on replay.
func describeJSONError(err error) string {
	var semantic *json.SemanticError
	var syntactic *jsontext.SyntacticError
	switch {
	case errors.As(err, &syntactic):
		return fmt.Sprintf("the answer is not valid JSON at byte %d", syntactic.ByteOffset)
	case !errors.As(err, &semantic):
		return "the answer is not valid JSON"
	case errors.Is(err, json.ErrUnknownName):
		return fmt.Sprintf("the answer has an unknown field, %.200q", semantic.JSONPointer)
	case semantic.Err != nil:
		return fmt.Sprintf("the answer has a bad value at %.200q: %v", semantic.JSONPointer, semantic.Err)
	}
	return fmt.Sprintf("the answer has a value of the wrong type at %.200q", semantic.JSONPointer)
}

func (t *transition) checkForward(items []abi.WorkItem) error {
	steps, ends, timers, size := len(t.in.Steps), 0, t.timersAfter(items), 0
	for i := range items {
		switch item := &items[i]; {
		case item.Kind.IsStep():
			if t.in.Step(item.Step) != nil || namedBefore(items, i) {
				return fmt.Errorf("the step name %q is used twice; a step's name is unique in its saga, so number repeated steps", item.Step)
			}
			steps, size = steps+1, size+len(item.Payload)
		case item.Kind == abi.KindComplete || item.Kind == abi.KindFail:
			ends++
		}
	}
	switch {
	case ends > 1:
		return errors.New("it has more than one complete or fail; return one")
	case steps > abi.StepsMax:
		return fmt.Errorf("the saga would have %d steps and the limit is %d; split it into child sagas", steps, abi.StepsMax)
	case timers > abi.TimersMax:
		return fmt.Errorf("the saga would have %d timers and the limit is %d; cancel some", timers, abi.TimersMax)
	}
	return t.checkLedger(size, abi.LedgerBytesMax)
}

func (t *transition) checkUndo(items []abi.WorkItem) error {
	steps, fails, size := 0, false, 0
	for i := range items {
		switch item := &items[i]; {
		case item.Kind.IsStep():
			if namedBefore(items, i) {
				return fmt.Errorf("the step name %q is used twice in one undo; rename one", item.Step)
			}
			steps, size = steps+1, size+len(item.Payload)
		case item.Kind == abi.KindFail:
			fails = true
		case item.Kind != abi.KindPublish:
			return fmt.Errorf("an undo has a work item of kind %q; return only steps, publish or fail", item.Kind)
		}
	}
	switch {
	case fails && steps > 0:
		return errors.New("an undo has both steps and fail; return one or the other")
	case steps > abi.UndoStepsMax:
		return fmt.Errorf("an undo has %d steps and the limit is %d; use a child saga", steps, abi.UndoStepsMax)
	}
	return t.checkLedger(size, abi.LedgerBytesMax+undoBytesReserve)
}

func checkMigration(items []abi.WorkItem) error {
	if len(items) == 0 {
		return nil
	}
	if items[0].Kind == abi.KindFail {
		return errors.New(because("it declined", items[0].Reason))
	}
	return errors.New("a migration has work items; return only new_state, or fail")
}

func (t *transition) checkLedger(added, limit int) error {
	if added > 0 && t.in.ledgerBytes()+added > limit {
		return fmt.Errorf("the payloads and outputs of the saga's steps would pass %d bytes; pass large data by reference", limit)
	}
	return nil
}

// timersAfter counts the timers that items leave set; zero if they are too few to matter.
func (t *transition) timersAfter(items []abi.WorkItem) int {
	if len(t.in.Timers)+len(items) <= abi.TimersMax {
		return 0
	}
	set := map[string]bool{}
	for _, timer := range t.in.Timers {
		set[timer.Name] = true
	}
	for i := range items {
		switch item := &items[i]; item.Kind {
		case abi.KindTimer:
			set[item.Name] = true
		case abi.KindCancelTimer:
			delete(set, item.Name)
		}
	}
	return len(set)
}

func namedBefore(items []abi.WorkItem, i int) bool {
	for j := range i {
		if items[j].Step == items[i].Step && items[j].Kind.IsStep() {
			return true
		}
	}
	return false
}
