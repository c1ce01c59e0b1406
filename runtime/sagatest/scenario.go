package sagatest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// The file NAME.scenario.yaml has its transcript in NAME.golden.
const (
	ScenarioSuffix = ".scenario.yaml"
	GoldenSuffix   = ".golden"
)

// wakesMax bounds what one action lets time bring, as a timer may set itself for ever.
const wakesMax = 10_000

// Scenario is a scenario file, read and checked.
type Scenario struct {
	script     *script.Script
	invariants []invariant
}

// ParseScenario reads a scenario. Its errors name filename, a line and a column.
func ParseScenario(filename string, source []byte) (*Scenario, error) {
	s, err := script.Parse(filename, source)
	if err != nil {
		return nil, err
	}
	invariants, err := compileInvariants(s.Invariants)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filename, err)
	}
	return &Scenario{s, invariants}, nil
}

// Module is the path of the scenario's program, relative to its file; it may be empty.
func (s *Scenario) Module() string { return s.script.Module }

// Saga is the name of the scenario's saga; it may be empty.
func (s *Scenario) Saga() string { return s.script.Saga }

// RunOptions adjusts [Scenario.Run].
type RunOptions struct {
	// Twin is another instance of the program, perhaps on another engine. Every
	// call is made on both, and they must agree in bytes and fuel. If it is nil,
	// the program is called twice.
	Twin abi.Program
	// Fuel is the budget of each call, in place of the scenario's.
	Fuel uint64
	// Load gives another version that the scenario names, and its twin.
	Load func(module string) (program, twin abi.Program, err error)

	once bool // For a recording, which can answer only once.
}

// Result is what a scenario did.
type Result struct {
	Transcript  []byte `json:"-"`
	Transitions int    `json:"transitions"`
	// Fuel is that of all calls, and FuelPeak that of the dearest.
	Fuel     uint64 `json:"fuel"`
	FuelPeak uint64 `json:"fuel_peak"`
}

// Run plays the scenario in virtual time. With an error, the result holds what
// happened until then.
func (s *Scenario) Run(program abi.Program, options RunOptions) (Result, error) {
	name := program.Describe().Name
	if s.Saga() != "" && s.Saga() != name {
		return Result{}, fmt.Errorf(`the scenario is for the saga %q, but the program is %q; change its "saga" or its "module"`, s.Saga(), name)
	}
	options.Fuel = cmp.Or(options.Fuel, s.script.Fuel)
	p := player{options: options, stage: script.NewStage(s.script.Ref(name)), transcript: transcript{hideState: s.script.HideState}}
	p.own = p.paired(program, options.Twin)
	p.program = p.own
	p.scenario, p.world = s, newWorld(program, CheckOptions{Scenarios: []*Scenario{s}})
	var err error
	for _, a := range s.script.Actions {
		if err = p.play(a); err != nil {
			err = fmt.Errorf("%s: %w", a.Where, err)
			break
		}
	}
	p.result.Transcript = []byte(p.transcript.text.String())
	return p.result, err
}

// player is one run of a scenario.
type player struct {
	options      RunOptions
	own, program abi.Program // The scenario's, and the one that the instance is on.
	stage        script.Stage
	past         past
	scenario     *Scenario
	world        *world
	transcript   transcript
	result       Result
}

func (p *player) play(a script.Action) error {
	switch a.Verb {
	case script.Expect:
		if in := p.stage.Instance; string(in.Status) != a.Subject {
			return fmt.Errorf("expected %s, but the saga is %s", a.Subject, withReason(in))
		}
		return nil
	case script.Wait:
		duration, _ := abi.ParseDuration(a.Subject) // Checked as the file was read.
		until := p.stage.Now.Add(duration)
		err := p.wakeUntil(until)
		p.stage.Now = until
		return err
	}
	input, err := p.stage.Input(a)
	if err != nil {
		return err
	}
	if a.At == 0 && input.Now > p.stage.Now {
		if err := p.wakeUntil(input.Now - 1); err != nil {
			return err
		}
	}
	program := p.program
	if a.Verb == script.Migrate || a.Verb == script.Start && p.stage.Instance.Status == saga.Pending {
		if input.Version = a.Module; a.Verb == script.Migrate {
			input.Version, input.From = a.Subject, *cmp.Or(a.From, new(program.Describe().Version))
		}
		if program, err = p.version(input.Version); err != nil {
			return err
		}
	}
	return p.apply(program, input)
}

func withReason(in *saga.Instance) string {
	if in.Reason == "" {
		return string(in.Status)
	}
	return fmt.Sprintf("%s (%s)", in.Status, firstLine(in.Reason))
}

// version loads a module that the scenario names; the empty name is its own.
func (p *player) version(module string) (abi.Program, error) {
	if module == "" {
		return p.own, nil
	}
	if p.options.Load == nil {
		return nil, fmt.Errorf("the scenario needs the module %q; set RunOptions.Load", module)
	}
	program, twin, err := p.options.Load(module)
	if err != nil {
		return nil, err
	}
	return p.paired(program, twin), nil
}

// wakeUntil applies, in order, all that is due up to a time.
func (p *player) wakeUntil(until saga.Time) error {
	for range wakesMax {
		wake, ok := p.stage.Instance.NextWake()
		if !ok || wake.Now > until {
			return nil
		}
		wake.Now = max(wake.Now, p.stage.Now)
		if err := p.apply(p.program, p.stage.Seeded(wake)); err != nil {
			return err
		}
	}
	return fmt.Errorf("more than %d timers and timeouts fire in this time; wait for less", wakesMax)
}

func (p *player) apply(program abi.Program, input saga.Input) error {
	from, before := p.stage, p.stage.Instance
	stage, t, err := p.stage.Apply(program, input)
	if err != nil && !refused(err) {
		return err
	}
	p.stage = stage
	p.result.Transitions++
	p.transcript.input(before, input)
	if err != nil {
		p.transcript.line("  refused: " + firstLine(err.Error()))
		return nil
	}
	m := move{from: from, to: stage, input: input, t: t}
	m.past = p.past.after(m)
	p.program, p.past = program, m.past
	p.transcript.outcome(t)
	for _, call := range t.Calls {
		p.result.Fuel, p.result.FuelPeak = p.result.Fuel+call.Fuel, max(p.result.FuelPeak, call.Fuel)
		if budget := p.options.Fuel; budget > 0 && call.Fuel > budget {
			return fmt.Errorf("%s burned %d fuel on %q, over the budget of %d; make it cheaper, or raise the budget", call.Export, call.Fuel, heading(before, input), budget)
		}
	}
	return p.judge(m)
}

// judge holds a transition to the scenario's invariants and, if it asks for
// that, to all that the explorer looks for.
func (p *player) judge(m move) error {
	j := judge{program: p.program, world: p.world, invariants: p.scenario.invariants}
	problems := j.broken(m.to.Instance, p.scenario.script.Input)
	if p.scenario.script.Check {
		problems = slices.Concat(j.transition(m), j.stuck(m.to), problems)
	}
	err := j.err
	for _, problem := range problems {
		err = errors.Join(err, errors.New(problem.summary))
	}
	return err
}

func (p *player) paired(program, twin abi.Program) abi.Program {
	switch {
	case p.options.once:
		return program
	case twin == nil:
		return pair{program, program}
	}
	return pair{program, twin}
}

// pair makes each call twice, and fails if the answers differ.
type pair struct {
	abi.Program
	twin abi.Program
}

func (p pair) Call(export string, input []byte) (abi.Reply, error) {
	first, err := p.Program.Call(export, input)
	second, twinErr := p.twin.Call(export, input)
	one, other := answer(first, err), answer(second, twinErr)
	switch {
	case !bytes.Equal(one, other):
		return first, fmt.Errorf("%s is not deterministic: two runs on the same input gave\n  %.2000s\n  %.2000s", export, one, other)
	case first.Fuel != second.Fuel:
		return first, fmt.Errorf("%s is not deterministic: two runs on the same input burned %d and %d fuel", export, first.Fuel, second.Fuel)
	case first.Log != second.Log:
		return first, fmt.Errorf("%s is not deterministic: two runs on the same input logged %.2000q and %.2000q", export, first.Log, second.Log)
	}
	return first, err
}

// answer is what two runs must agree on. Engines word their stacks differently.
func answer(reply abi.Reply, err error) []byte {
	var fault *abi.Fault
	switch {
	case errors.As(err, &fault):
		return []byte(firstLine(fault.Error()))
	case err != nil:
		return []byte(err.Error())
	}
	return reply.Output
}
