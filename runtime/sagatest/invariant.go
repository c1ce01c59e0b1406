package sagatest

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/expression"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// invariant is a condition on a saga that has completed or been undone.
type invariant = *expression.Expression

func compileInvariants(sources []string) (invariants []invariant, err error) {
	for _, source := range sources {
		e, err := expression.Compile(source, "status", "input", "state", "output", "steps", "landed")
		if err != nil {
			return nil, fmt.Errorf("the invariant %.200q: %w", source, err)
		}
		invariants = append(invariants, e)
	}
	return invariants, nil
}

// stepView is a forward step as an invariant sees it.
type stepView struct {
	Result  abi.Result      `json:"result"`
	Undone  bool            `json:"undone"`
	Payload json.RawMessage `json:"payload"`
	Output  json.RawMessage `json:"output"`
}

// broken evaluates the invariants, if the instance has ended by itself.
func (j *judge) broken(in *saga.Instance, input json.RawMessage) (problems []problem) {
	if len(j.invariants) == 0 || in.Status != saga.Completed && in.Status != saga.Compensated {
		return nil
	}
	steps, landed := map[string]stepView{}, []string{}
	for i := range in.Steps {
		s := &in.Steps[i]
		if s.IsUndo() {
			continue
		}
		undone := in.Status == saga.Compensated && s.NeedsUndo()
		steps[s.Name] = stepView{s.Result, undone, rawjson.OrNull(s.Payload), rawjson.OrNull(s.Output)}
		if !undone && slices.Contains([]abi.Result{abi.Succeeded, abi.Unknown}, s.Result) {
			landed = append(landed, s.Name)
		}
	}
	values := [][]byte{j.marshal(in.Status), input, in.State, in.Output, j.marshal(steps), j.marshal(landed)}
	for _, e := range j.invariants {
		p := problem{kind: FindingInvariant, subject: e.String()}
		switch holds, _, err := e.Bool(values...); {
		case err != nil:
			p.summary = fmt.Sprintf("the invariant %s can't be evaluated on a saga that ends %s", e, in.Status)
			p.detail, p.remedy = err.Error(), `Guard what may be missing, as in has(steps.charge), or ask whether "charge" in landed.`
		case !holds:
			p.summary = fmt.Sprintf("the saga ends %s and breaks the invariant %s", in.Status, e)
			p.detail = "landed: " + string(values[len(values)-1])
		default:
			continue
		}
		problems = append(problems, p)
	}
	return problems
}

func (j *judge) marshal(value any) []byte {
	data, err := json.Marshal(value)
	j.failed(err)
	return data
}
