package script

import (
	"encoding/json"
	"errors"
	"slices"
	"strconv"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// exactSuffix marks the key of a payload that is given as JSON text, byte for byte.
const exactSuffix = "_json"

type file struct {
	Version    int                       `yaml:"version"`
	Module     string                    `yaml:"module"`
	Saga       string                    `yaml:"saga"`
	Tenant     string                    `yaml:"tenant"`
	ID         string                    `yaml:"id"`
	Input      *yamlfile.Node            `yaml:"input"`
	InputJSON  *yamlfile.Node            `yaml:"input_json"`
	State      bool                      `yaml:"state"`
	Check      bool                      `yaml:"check"`
	Fuel       uint64                    `yaml:"fuel"`
	Events     map[string]*yamlfile.Node `yaml:"events"`
	Invariants []string                  `yaml:"invariants"`
	NoUndo     []string                  `yaml:"no_undo"`
	Then       []*yamlfile.Node          `yaml:"then"`
}

type parser struct{ problems yamlfile.Problems }

func (p *parser) problemf(at *yamlfile.Node, format string, args ...any) {
	p.problems = append(p.problems, at.Problemf(format, args...))
}

func (p *parser) check(at *yamlfile.Node, err error) {
	var problems yamlfile.Problems
	if errors.As(err, &problems) {
		p.problems = append(p.problems, problems...)
	} else if err != nil {
		p.problemf(at, "%v", err)
	}
}

// Parse reads a scenario. Its error is a [yamlfile.Problems].
func Parse(filename string, source []byte) (*Script, error) {
	root, err := yamlfile.Parse(filename, source)
	if err != nil {
		return nil, err
	}
	var p parser
	// A later format may have other keys, so its version is the only thing to report.
	if v := root.Get("version"); v != nil && v.Text != strconv.Itoa(Version) {
		p.problemf(v, "the scenario's version is %s, and this release reads version %d; upgrade wasaga", v.Describe(), Version)
		return nil, p.problems
	}
	if root.Kind == yamlfile.Null {
		p.problemf(root, `the scenario is empty; give it an "input" and a list "then"`)
	}
	f := file{ID: DefaultID, State: true}
	p.check(root, root.Decode(&f))
	p.check(root, abi.CheckTenant(f.Tenant))
	p.check(root, abi.CheckID(`"id"`, f.ID))
	s := &Script{
		Module: f.Module, Saga: f.Saga, Tenant: f.Tenant, ID: f.ID, Input: p.payload(root, "input"),
		HideState: !f.State, Check: f.Check, Fuel: f.Fuel, Invariants: f.Invariants, NoUndo: f.NoUndo,
	}
	if events := root.Get("events"); events != nil {
		for _, field := range events.Fields {
			p.check(field.Key, abi.CheckName("the event's name", field.Key.Text))
			s.Events = append(s.Events, Event{field.Key.Text, p.checked(field.Value, field.Value.JSON())})
		}
	}
	for _, n := range f.Then {
		s.Actions = append(s.Actions, p.action(n))
	}
	if !slices.ContainsFunc(s.Actions, func(a Action) bool { return a.Verb == Start }) {
		s.Actions = slices.Insert(s.Actions, 0, Action{Where: root.Position, Verb: Start})
	}
	for i := range s.Actions {
		if s.Actions[i].Verb == Start {
			s.Actions[i].Payload = s.Input
		}
	}
	if err := p.problems.Err(); err != nil {
		return nil, err
	}
	return s, nil
}

// payload reads the key of n, in either spelling. It gives nil for null.
func (p *parser) payload(n *yamlfile.Node, key string) json.RawMessage {
	plain, exact := n.Get(key), n.Get(key+exactSuffix)
	switch {
	case plain != nil && exact != nil:
		p.problemf(exact, "%q and %q are both given; keep one", key, key+exactSuffix)
	case plain != nil:
		return p.checked(plain, plain.JSON())
	case exact != nil && exact.Kind != yamlfile.String:
		p.problemf(exact, "%q must be JSON in quotes, but is %s; use %q for a YAML value", key+exactSuffix, exact.Describe(), key)
	case exact != nil:
		return p.checked(exact, []byte(exact.Text))
	}
	return nil
}

func (p *parser) checked(at *yamlfile.Node, data []byte) json.RawMessage {
	compact, err := rawjson.Payload(data)
	if err != nil {
		p.problemf(at, "the payload: %v", err)
	}
	if string(compact) == "null" {
		return nil
	}
	return compact
}

func (p *parser) action(n *yamlfile.Node) Action {
	if n.Kind == yamlfile.String { // A bare verb, such as "- cancel".
		n = &yamlfile.Node{Position: n.Position, Kind: yamlfile.Map, Fields: []yamlfile.Field{{Key: n, Value: &yamlfile.Node{Position: n.Position}}}}
	}
	if len(n.Fields) == 0 {
		p.problemf(n, `an action is %s; write one such as "succeed: charge"`, n.Describe())
		return Action{}
	}
	i := slices.IndexFunc(n.Fields, func(f yamlfile.Field) bool { return Verb(f.Key.Text).grammar().verb != "" })
	if i < 0 {
		var verbs []string
		for _, g := range grammars {
			verbs = append(verbs, string(g.verb))
		}
		word := n.Fields[0].Key
		p.problemf(word, "unknown action %.64q; %s", word.Text, yamlfile.Suggest(word.Text, verbs))
		return Action{}
	}
	head := n.Fields[i]
	g := Verb(head.Key.Text).grammar()
	var a Action
	p.check(n, p.options(n, g).Decode(&a))
	p.check(n, head.Value.Decode(&a.Subject))
	a.Where, a.Verb = n.Position, g.verb
	if g.payload != "" {
		a.Payload = p.payload(n, g.payload)
	}
	if slices.Contains(g.options, keySubject) {
		a.Route = p.route(n)
	}
	p.checkAction(head.Value, a, g)
	return a
}

// options gives n without its verb, payload and route, and reports keys that the verb does not take.
func (p *parser) options(n *yamlfile.Node, g grammar) *yamlfile.Node {
	allowed := slices.Clone(g.options)
	if g.kind != "" {
		allowed = append(allowed, "at", "seed")
	}
	if g.payload != "" {
		allowed = append(allowed, g.payload, g.payload+exactSuffix)
	}
	options := &yamlfile.Node{Position: n.Position, Kind: yamlfile.Map}
	for _, f := range n.Fields {
		switch key := f.Key.Text; {
		case key == string(g.verb):
		case Verb(key).grammar().verb != "":
			p.problemf(f.Key, `%q is a second action beside %q; put "- " before it`, key, g.verb)
		case len(allowed) == 0:
			p.problemf(f.Key, "%q takes no other key; remove %.64q", g.verb, key)
		case !slices.Contains(allowed, key):
			p.problemf(f.Key, "%q takes no key %.64q; %s", g.verb, key, yamlfile.Suggest(key, allowed))
		case key == keySubject || key == keyCorrelation:
		case key != g.payload && key != g.payload+exactSuffix:
			options.Fields = append(options.Fields, f)
		}
	}
	return options
}

func (p *parser) checkAction(value *yamlfile.Node, a Action, g grammar) {
	switch {
	case value.Kind == yamlfile.Map || value.Kind == yamlfile.List: // Reported as it was decoded.
	case g.subject != "" && a.Subject == "":
		p.problemf(value, "%q needs %s", a.Verb, g.subject)
	case (a.Verb == Deadline || a.Verb == Expire) && a.Subject != "":
		p.problemf(value, `%q takes no value; write "- %s"`, a.Verb, a.Verb)
	case a.Verb == Wait:
		_, err := abi.ParseDuration(a.Subject)
		p.check(value, err)
	case a.Verb == Send:
		p.check(value, abi.CheckName("the event's name", a.Subject))
	case a.Verb == Expect && !slices.Contains(saga.Statuses(), saga.Status(a.Subject)):
		p.problemf(value, "%.64q is not a status; use one of %v", a.Subject, saga.Statuses())
	case a.Verb == Resolve && a.As != string(abi.Succeeded) && a.As != string(abi.Failed) && a.As != Undone:
		p.problemf(value, `"resolve" needs "as: succeeded", "as: failed" or "as: undone"`)
	}
	if a.At < 0 {
		p.problemf(value, `"at" is before 1970; give a later time`)
	}
}
