package flow

import (
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// Limits on a file.
const (
	workflowsMax = 256          // Each becomes a saga with its own consumers.
	stepsMax     = abi.StepsMax // Of every kind, in one workflow.
)

// Parse reads the workflows of one file, in their order. filename appears only
// in messages. The error is a [Problems] with all that is wrong.
func Parse(filename string, source []byte) ([]*Workflow, error) {
	root, err := yamlfile.Parse(filename, source)
	if err != nil {
		return nil, err
	}
	const shape = `a workflow file starts with "workflows:", and has each workflow's name indented below that`
	if root.Kind != yamlfile.Map {
		return nil, Problems{root.Problemf("the file holds %s; %s", root.Describe(), shape)}
	}
	var file fileSpec
	var found findings
	var workflows []*Workflow
	found.decode(root, &file)
	switch {
	case file.Workflows == nil:
	case len(file.Workflows.Fields) == 0:
		return nil, Problems{root.Field("workflows").Key.Problemf(`"workflows" holds %s and names no workflow; %s`, file.Workflows.Describe(), shape)}
	case len(file.Workflows.Fields) > workflowsMax:
		found.errorf(file.Workflows, "the file has over %d workflows; split it", workflowsMax)
	default:
		for _, f := range file.Workflows.Fields {
			b := builder{findings: &found, w: &Workflow{byName: map[string]*step{}}, names: map[string]int{}}
			b.workflow(f.Key, f.Value)
			workflows = append(workflows, b.w)
		}
	}
	if err := found.problems.Err(); err != nil {
		return nil, err
	}
	return workflows, nil
}

// findings gathers a file's errors, so that one run reports them all.
type findings struct{ problems Problems }

func (f *findings) errorf(at *node, format string, args ...any) {
	f.problems = append(f.problems, at.Problemf(format, args...))
}

func (f *findings) decode(n *node, into any) (sound bool) {
	var problems Problems
	errors.As(n.Decode(into), &problems)
	f.problems = append(f.problems, problems...)
	return len(problems) == 0
}

// checkName checks a name that is the same for every instance.
func (f *findings) checkName(at *node, what, name string) {
	if err := abi.CheckName(what, name); err != nil {
		f.errorf(at, "%v", err)
	} else if strings.Contains(name, "{{") {
		f.errorf(at, "%s can't hold a template; write it out, and choose between steps with \"when\"", what)
	} else if curlyQuoted(name) {
		f.errorf(at, `the curly quotes would become part of %s; use straight ones (")`, what)
	}
}

// curlyQuoted spots what a word processor makes of a quoted value.
func curlyQuoted(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	last, _ := utf8.DecodeLastRuneInString(text)
	return strings.ContainsRune("“”„‘’‚", first) && strings.ContainsRune("“”‘’", last)
}

// builder makes one workflow.
type builder struct {
	*findings
	w     *Workflow
	names map[string]int // The line of each step's and group's name.
	// correlation is the trigger's, which a wait inherits.
	correlation string
	uses        []use
}

func (b *builder) workflow(name, n *node) {
	b.checkName(name, "the workflow's name", name.Text)
	if n.Kind != yamlfile.Map {
		b.errorf(name, `workflow %.64q holds %s; indent its "steps" below its name`, name.Text, n.Describe())
		return
	}
	var spec workflowSpec
	sound := b.decode(n, &spec)
	w := b.w
	w.summary = spec.Description
	w.description = abi.Description{ABI: abi.Version, Name: name.Text, Version: spec.Version, Compensation: abi.CompensateParallel, Deadline: spec.Deadline}
	if b.choose(n, "compensation", "parallel", "reverse") == "reverse" {
		w.description.Compensation = abi.CompensateReverse
	}
	if sound {
		b.checkPositive(n, "deadline", spec.Deadline)
	}
	b.startTriggers(spec.Trigger)
	w.condition = b.condition(n, "condition", nil)
	w.root = &step{action: action{kind: kindSequence}}
	b.group(w.root, n.Get("steps"))
	w.output = b.template(spec.Output, place{})
	if len(w.steps) > stepsMax {
		b.errorf(name, "the workflow has %d steps and the limit is %d; split it into child sagas", len(w.steps), stepsMax)
		return
	}
	b.nameSteps()
	b.checkUses()
	b.checkUndos()
	w.warnings = w.warnings.Sorted()
	if err := w.description.Check(); err != nil && len(b.problems) == 0 {
		b.errorf(name, "%v", err)
	}
}

// choose gives the value of a key that has a fixed set of them.
func (b *builder) choose(parent *node, key string, choices ...string) string {
	n := parent.Get(key)
	if n == nil || n.Text == "" {
		return ""
	}
	if !slices.Contains(choices, n.Text) {
		b.errorf(n, "%q can't be %.64q; %s", key, n.Text, yamlfile.Suggest(n.Text, choices))
	}
	return n.Text
}

// checkPositive refuses a zero, which the runtime would take for no limit at all.
func (b *builder) checkPositive(parent *node, key string, d abi.Duration) {
	if n := parent.Get(key); present(n) && d == 0 {
		b.errorf(n, "%q is zero; give a longer time, or remove it", key)
	}
}

func present(n *node) bool { return n != nil && n.Kind != yamlfile.Null }

func (b *builder) startTriggers(n *node) {
	if !present(n) {
		return
	}
	items := []*node{n}
	if n.Kind == yamlfile.List {
		items = n.Items
	}
	for i, item := range items {
		var spec triggerSpec
		var into any = &spec.Type
		if item.Kind == yamlfile.Map {
			into = &spec
		}
		if b.decode(item, into) {
			b.addTrigger(item, abi.Trigger{Type: spec.Type, Subject: spec.Subject, Correlation: spec.Correlation, Starts: true})
		}
		if i == 0 {
			b.correlation = spec.Correlation
		}
	}
}

func (b *builder) addTrigger(at *node, trigger abi.Trigger) {
	if trigger.Type != "" {
		b.checkName(at, "the event's type", trigger.Type)
	}
	if strings.Contains(trigger.Correlation, "{{") {
		b.errorf(at.Get("correlation"), `"correlation" is a path and not a template; write it without braces, as in payload.orderId`)
	}
	alone := abi.Description{ABI: abi.Version, Name: "any", Triggers: []abi.Trigger{trigger}}
	if err := errors.Unwrap(alone.Check()); err != nil {
		b.errorf(at, "the trigger is not valid: %v", err)
	}
	if d := &b.w.description; len(d.Triggers) <= abi.TriggersMax && !slices.Contains(d.Triggers, trigger) {
		d.Triggers = append(d.Triggers, trigger)
	}
}
