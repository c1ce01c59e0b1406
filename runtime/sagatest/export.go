package sagatest

import (
	"errors"
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// ExportOptions adjusts [Export].
type ExportOptions struct {
	// Mask lists the fields to hide: a key, or the end of a dotted path such as
	// "card.number". Their text is replaced wherever else it appears, and states
	// are left out of the golden file.
	Mask []string
	// Module becomes the scenario's "module".
	Module string
}

// Export turns an instance's whole history into a scenario, with the exact times
// and seeds, and the golden file that its program gives for it.
func Export(ref abi.Ref, history []saga.Entry, options ExportOptions) (scenario, golden []byte, err error) {
	if err := checkWhole(history); err != nil {
		return nil, nil, err
	}
	if !slices.ContainsFunc(history, func(e saga.Entry) bool { return e.Input.Kind == saga.InputStart }) {
		return nil, nil, errors.New("the instance has not started; export it once it has")
	}
	// A history does not say in which order its program has steps undone, but only one fits it.
	program := &recording{description: abi.Description{Name: ref.Name, Deadline: recordedDeadline(history)}}
	s, err := program.script(ref, history)
	if err != nil {
		program.description.Compensation = abi.CompensateParallel
		if s, err = program.script(ref, history); err != nil {
			return nil, nil, err
		}
	}
	s.Module, program.calls = options.Module, nil
	for _, entry := range history {
		program.calls = append(program.calls, entry.Calls...)
	}
	comment := "A recorded history."
	if len(options.Mask) > 0 {
		if err := mask(options.Mask, s, program.calls); err != nil {
			return nil, nil, err
		}
		comment += " Fields are masked: if the saga computes with one, run 'wasaga test --update' once."
	}
	if slices.ContainsFunc(s.Actions, func(a script.Action) bool { return a.Verb == script.Migrate }) {
		comment += "\nThe instance was migrated: put its older versions at the paths below."
	}
	// The golden file comes from the text, so that the two can't disagree.
	scenario = s.Format(comment)
	parsed, err := ParseScenario("the exported scenario", scenario)
	if err != nil {
		return nil, nil, err
	}
	result, err := parsed.Run(program, RunOptions{Load: func(string) (abi.Program, abi.Program, error) { return program, nil, nil }, once: true})
	return scenario, result.Transcript, err
}

// recordedDeadline gives a deadline that fits the history; zero if none passed.
func recordedDeadline(history []saga.Entry) abi.Duration {
	var started, now saga.Time
	for _, entry := range history {
		switch now = max(now, entry.Input.Now); entry.Input.Kind {
		case saga.InputStart:
			started = now
		case saga.InputDeadline:
			return span(started, now)
		}
	}
	return 0
}

// recording stands in for a program by giving its recorded answers in order.
type recording struct {
	description abi.Description
	calls       []saga.Call
}

func (r *recording) Describe() abi.Description { return r.description }

func (r *recording) Call(export string, _ []byte) (abi.Reply, error) {
	if len(r.calls) == 0 || r.calls[0].Export != export {
		return abi.Reply{}, abi.ErrNoExport // Such a call leaves no record.
	}
	call := r.calls[0]
	if r.calls = r.calls[1:]; isFault(call) {
		return abi.Reply{}, &abi.Fault{Kind: call.FaultKind, Message: call.Fault}
	}
	return abi.Reply{Output: call.Output}, nil
}

// script turns the history into actions, and checks that it follows the rules.
func (r *recording) script(ref abi.Ref, history []saga.Entry) (*script.Script, error) {
	s := &script.Script{Saga: ref.Name, Tenant: ref.Tenant, ID: ref.ID}
	last := history[len(history)-1]
	module := func(version string) string {
		if version == last.Version {
			return ""
		}
		return fmt.Sprintf("versions/%s-%.12s.wasm", ref.Name, version)
	}
	stage := script.NewStage(ref)
	for _, entry := range history {
		a, err := stage.Action(entry.Input)
		if err != nil {
			return nil, fmt.Errorf("transition %d: %w", entry.Seq, err)
		}
		switch a.Verb {
		case script.Start:
			s.Input, a.Module = a.Payload, module(entry.Version)
		case script.Migrate:
			a.Subject = module(entry.Version)
		}
		s.Actions, r.calls = append(s.Actions, a), entry.Calls
		var t saga.Transition
		if stage, t, err = stage.Apply(r, entry.Input); err != nil {
			return nil, fmt.Errorf("transition %d does not follow from those before it: %w", entry.Seq, err)
		}
		sameCall := func(a, b saga.Call) bool { return a.Export == b.Export && a.Name == b.Name }
		sameReason := t.Instance.Reason == entry.Reason || entry.Status == saga.Terminated // Earlier releases named no children.
		if t.Instance.Status != entry.Status || !sameReason || !slices.EqualFunc(t.Calls, entry.Calls, sameCall) {
			return nil, fmt.Errorf("transition %d does not follow from those before it; export with the release that the server runs", entry.Seq)
		}
	}
	s.Actions = append(s.Actions, script.Action{Verb: script.Expect, Subject: string(last.Status)})
	return s, nil
}
