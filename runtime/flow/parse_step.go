package flow

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/routing"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

func (b *builder) group(group *step, list *node) {
	group.first = len(b.w.steps)
	if list != nil && list.Kind == yamlfile.List {
		if len(list.Items) == 0 {
			b.errorf(list, "the list of steps is empty; add a step")
		}
		for _, item := range list.Items {
			if item.Kind == yamlfile.Map {
				group.children = append(group.children, b.step(item, group))
			} else {
				b.errorf(item, `a step is %s; write it as a map, with a "name" and a "command"`, item.Describe())
			}
		}
	}
	group.end = len(b.w.steps)
}

func (b *builder) step(n *node, parent *step) *step {
	var spec stepSpec
	s := &step{at: n.Position, parent: parent, first: len(b.w.steps), garbled: !b.decode(n, &spec)}
	form := b.form(n, forms, !s.garbled)
	s.garbled = s.garbled || form.kind == ""
	s.name, s.kind, s.summary = spec.Name, form.kind, spec.Description
	s.when = b.condition(n, "when", s)
	if s.name != "" {
		b.claimName(n.Get("name"), s.name)
	}
	if s.isGroup() {
		b.group(s, n.Get(form.key))
		return s
	}
	b.w.steps, s.end = append(b.w.steps, s), s.first+1
	if s.name != "" {
		b.w.byName[s.name] = s
	} else if s.inLedger() && !s.garbled {
		b.errorf(n, `the step has no "name"; give it one that is unique in the workflow`)
	}
	b.mode(s, n, &spec)
	s.action = b.action(n, &spec.actionSpec, form, place{step: s}, s.mode)
	s.output = b.template(spec.Output, place{step: s, hasResult: true})
	switch s.kind {
	case kindSleep:
		s.after = spec.Sleep
	case kindWait:
		b.wait(s, n, &spec)
	case kindFail:
		s.reason = b.text(spec.Fail, "fail", place{step: s})
	default:
		b.undo(s, spec.Compensate)
	}
	return s
}

// form finds the one key that says what n does. It is zero if there is none.
func (b *builder) form(n *node, choices []form, sound bool) (chosen form) {
	var keys []string
	for _, f := range choices {
		keys = append(keys, f.key)
		switch field := n.Field(f.key); {
		case !present(field.Value):
		case chosen.key != "":
			b.errorf(field.Key, "%q and %q are both here, but a step does one thing; split it in two", chosen.key, f.key)
			return form{}
		default:
			chosen = f
		}
	}
	if !sound {
		return chosen
	}
	if chosen.key == "" {
		b.errorf(n, "nothing here says what to do; give a value to one of %s", strings.Join(keys, ", "))
		return chosen
	}
	for _, f := range n.Fields {
		if key := f.Key.Text; key != chosen.key && !slices.Contains(commonKeys, key) && !slices.Contains(chosen.options, key) {
			b.errorf(f.Key, "%q does not go with %q; remove it", key, chosen.key)
		}
	}
	return chosen
}

func (b *builder) claimName(at *node, name string) {
	b.checkName(at, "the step's name", name)
	if line, taken := b.names[name]; taken {
		b.errorf(at, "the name %.64q is used on line %d already; rename one of the steps", name, line)
	}
	b.names[name] = at.Line
}

// nameSteps names the steps that need no name from their author.
func (b *builder) nameSteps() {
	const targetBytesMax = abi.NameBytesMax / 2 // Leaves room for the kind and a number.
	for _, s := range b.w.steps {
		if s.name != "" {
			continue
		}
		base := string(s.kind)
		if s.target != "" && len(s.target) <= targetBytesMax {
			base += "-" + s.target
		}
		s.name = base
		for n := 2; b.names[s.name] != 0; n++ {
			s.name = fmt.Sprintf("%s-%d", base, n)
		}
		b.names[s.name], b.w.byName[s.name] = s.at.Line, s
	}
}

func (b *builder) mode(s *step, n *node, spec *stepSpec) {
	switch {
	case spec.Pivot && spec.ReadOnly:
		b.errorf(n.Field("read_only").Key, "a pivot changes something for good, so it is not read-only; remove one of the two")
	case spec.Pivot:
		s.mode = abi.Pivot
		if s.within(func(g *step) bool { return g.kind == kindParallel }) {
			b.errorf(n.Field("pivot").Key, "a step beside this pivot could fail when nothing can be undone; move the pivot before or after the parallel group")
		}
	case spec.ReadOnly:
		s.mode = abi.ReadOnly
	}
}

func (b *builder) action(n *node, spec *actionSpec, f form, at place, mode abi.Mode) action {
	a := action{name: spec.Name, kind: f.kind, input: b.template(spec.Input, at)}
	item := abi.WorkItem{Kind: abi.Kind(f.kind), Step: spec.Name, Mode: mode, Timeout: spec.Timeout, Retry: spec.Retry}
	switch f.kind {
	case kindEffect:
		a.target, item.Effect = spec.Command, spec.Command
	case kindSaga:
		a.target, item.Saga = spec.Saga, spec.Saga
	case kindPublish:
		a.target, item = spec.Publish, abi.WorkItem{Kind: abi.KindPublish, Name: spec.Publish}
	case kindCommand:
		a.target, item.AggregateType = spec.Aggregate.Type, spec.Aggregate.Type
		a.aggregateID = b.text(spec.Aggregate.ID, "id", at)
	default:
		return a
	}
	if !at.step.garbled {
		b.checkName(n.Get(f.key), fmt.Sprintf("%q", f.key), a.target)
		b.checkPositive(n, "timeout", spec.Timeout)
		if attempts := n.Get("retry", "attempts"); present(attempts) && (spec.Retry.Attempts < 1 || spec.Retry.Attempts > abi.AttemptsMax) {
			b.errorf(attempts, `"attempts" counts the first one too; give 1 to %d`, abi.AttemptsMax)
		}
	}
	a.fixed = openItem(item)
	return a
}

func (b *builder) wait(s *step, n *node, spec *stepSpec) {
	var wait waitSpec
	var into any = &wait.Event
	if spec.Wait.Kind == yamlfile.Map {
		into = &wait
	}
	if !b.decode(spec.Wait, into) || s.garbled {
		return
	}
	s.target, s.after = wait.Event, cmp.Or(wait.Timeout, spec.Timeout)
	s.outlivesTimer = b.choose(n, "on_timeout", "fail", "continue") == "continue"
	b.checkPositive(n, "timeout", spec.Timeout)
	b.checkPositive(spec.Wait, "timeout", wait.Timeout)
	switch {
	case wait.Event == "":
		b.errorf(spec.Wait, `"wait" names no event; give it the event's type`)
		return
	case wait.Timeout > 0 && spec.Timeout > 0:
		b.errorf(n.Field("timeout").Key, `"timeout" is given both here and inside "wait"; remove one`)
	case s.after == 0 && spec.OnTimeout != "":
		b.errorf(n.Field("on_timeout").Key, `"on_timeout" needs a "timeout"; add one`)
	}
	correlation := cmp.Or(wait.Correlation, b.correlation)
	s.awaits = filter{wait.Event, wait.Subject, routing.Path(correlation)}
	b.addTrigger(spec.Wait, abi.Trigger{Type: wait.Event, Subject: wait.Subject, Correlation: correlation})
}

func (b *builder) undo(s *step, n *node) {
	switch {
	case !present(n):
		return
	case n.Kind == yamlfile.String && n.Text == "none":
		s.undoWaived = true
		return
	case n.Kind != yamlfile.Map:
		s.garbled = true
		b.errorf(n, `"compensate" is %s; give it a map with a "command", or the word none`, n.Describe())
		return
	case s.mode != "":
		b.errorf(n, `a %s step is never undone; remove "compensate" or %[1]q`, s.mode)
	}
	var spec actionSpec
	sound := b.decode(n, &spec)
	s.garbled = s.garbled || !sound
	if spec.Name != "" {
		b.checkName(n.Get("name"), "the undo's name", spec.Name)
	} else if spec.Name = "undo-" + s.name; len(spec.Name) > abi.NameBytesMax {
		spec.Name = "undo"
	}
	undo := b.action(n, &spec, b.form(n, undoForms, sound), place{step: s, hasResult: true, undo: true}, "")
	s.undo = &undo
}
