package sagatest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/jsonview"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// Limits on what a report quotes. Its JSON and its scenarios have it all.
const (
	quotedRunesMax = 80
	detailLinesMax = 5
)

func (e *explorer) finish() *Report {
	r := e.report
	r.Findings, r.Notes = []Finding{}, e.notes()
	for _, f := range e.found {
		actions := f.at.path.actions()
		r.Findings = append(r.Findings, Finding{
			Kind: f.kind, Summary: f.summary, Detail: f.detail, Remedy: f.remedy,
			Trace: e.tell(f.at.root, actions), Shortest: r.Exhaustive || len(actions) <= r.Depth+1,
			MadeUp: e.world.guesses(f.at.stage.Instance, actions), Scenario: e.scenario(f, actions),
		})
	}
	if e.options.Graph {
		r.Graph = e.graph.mermaid(e.found)
	}
	return &r
}

func (e *explorer) notes() []string {
	notes := []string{}
	add := func(present bool, format string, args ...any) {
		if present {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	for _, ev := range e.world.events {
		add(!ev.guessed, "Event %q was sent up to %d times.", ev.name, ev.repeats)
		add(ev.guessed, "Event %q was sent up to %d times: the saga waits for it, though no scenario or trigger names it.", ev.name, ev.repeats)
	}
	add(e.options.Input == nil && len(e.options.Scenarios) == 0, "The input was {}; give a real one with --input or in a scenario.")
	add(e.world.anyEvent && e.report.Endings[saga.Executing] > 0, "A trigger lets in events of any name, so no waiting saga counts as stuck.")
	if e.report.Exhaustive && e.report.Endings[saga.Completed] == 0 && len(e.found) == 0 {
		add(true, "No path completes. If one should, the saga needs another input, or outputs and events from a scenario.")
		reason := e.obstacle()
		add(reason != "", "Where every step succeeds, it stops on this: %s", reason)
	}
	for _, step := range slices.Sorted(maps.Keys(e.options.Outputs)) {
		if !e.started[stem(step)] {
			hint := ""
			if nearest := yamlfile.Nearest(step, slices.Sorted(maps.Keys(e.started))); nearest != "" {
				hint = fmt.Sprintf(" Did you mean %q?", nearest)
			}
			add(true, "The output given for %q was not used: no explored path starts a forward step of that name.%s", step, hint)
		}
	}
	for _, step := range slices.Sorted(maps.Keys(e.caught)) {
		add(true, "The saga can complete while the outcome of step %q is unknown. It may have landed, and a saga that completes undoes nothing.", step)
	}
	for _, step := range slices.Sorted(maps.Keys(e.declined)) {
		add(true, "Step %q can't be undone while its outcome is unknown. The saga is then COMPENSATION_FAILED until a late result or an operator mends it.", step)
	}
	add(len(e.found) == findingsMax, "Only the first %d findings are kept.", findingsMax)
	add(e.graph.cut, "The graph shows the first %d edges.", edgesMax)
	return notes
}

// obstacle follows the most ordinary path, and gives the reason for which the
// saga rolls back or is suspended on it; empty if there is none.
func (e *explorer) obstacle() string {
	stage, moves := e.origin(0).stage, e.world.roots[0].Actions
	for range e.options.Depth {
		if len(moves) == 0 || !slices.Contains([]script.Verb{script.Start, script.Succeed, script.Send, script.Timer}, moves[0].Verb) {
			break
		}
		m, changed := e.step(stage, moves[0])
		if !changed {
			moves = moves[1:]
			continue
		}
		if in := m.to.Instance; in.Rollback != "" || in.Status.NeedsOperator() {
			return cmp.Or(in.Rollback, in.Reason)
		}
		stage, moves = m.to, e.world.moves(m.to)
	}
	return ""
}

func (e *explorer) scenario(f found, actions []script.Action) string {
	s := *e.world.roots[f.at.root]
	s.Saga, s.Check, s.Actions = e.report.Saga, true, actions
	s.NoUndo = slices.Compact(slices.Sorted(slices.Values(e.world.noUndo)))
	switch f.kind {
	case FindingInvariant:
		s.Invariants = []string{f.subject}
	case FindingStuck:
		for _, ev := range e.world.events {
			s.Events = append(s.Events, script.Event{Name: ev.name, Payload: ev.actions()[0].Payload})
		}
	}
	return string(s.Format("Found by wasaga check: " + f.summary + "."))
}

// tell words each action, and what the saga does about it.
func (e *explorer) tell(root int, actions []script.Action) (sentences []string) {
	stage := e.origin(root).stage
	for _, a := range actions {
		m, _ := e.step(stage, a)
		sentences, stage = append(sentences, cause(m, a)+effect(m)+"."), m.to
	}
	return sentences
}

func cause(m move, a script.Action) string {
	with := ""
	if text := []rune(jsonview.Line(a.Payload)); len(text) > quotedRunesMax {
		with = " with " + string(text[:quotedRunesMax]) + "…"
	} else if !isNull(a.Payload) {
		with = " with " + string(text)
	}
	who, late := "", ""
	if step := m.from.Instance.Command(m.input.CommandID); step != nil {
		if who = fmt.Sprintf("Step %q", step.Name); step.IsUndo() {
			who = fmt.Sprintf("Undo %q", step.Name)
		}
		if step.Result == abi.Unknown {
			late = " after all"
		}
	}
	switch a.Verb {
	case script.Start:
		return "The saga starts" + a.Route.String() + with
	case script.Succeed:
		return who + " succeeds" + late + with
	case script.Fail:
		if a.Reason != "" {
			with = fmt.Sprintf(" (%s)", a.Reason)
		}
		return who + " is refused" + late + with
	case script.Timeout:
		return who + " times out"
	case script.Unknown:
		return who + " runs out of retries with no answer"
	case script.Send:
		if m.from.Heard(saga.InputEvent, a.Subject) > 0 {
			late = " again"
		}
		return fmt.Sprintf("Event %q arrives%s%s%s", a.Subject, late, a.Route, with)
	case script.Timer:
		return fmt.Sprintf("Timer %q fires", a.Subject)
	case script.Deadline:
		return "The saga's deadline passes"
	case script.Wait:
		return "Nothing happens for " + a.Subject
	}
	return "An operator cancels the saga"
}

func effect(m move) (text string) {
	in := m.to.Instance
	var started []string
	for _, i := range m.t.Send {
		started = append(started, fmt.Sprintf("%q", in.Steps[i].Name))
	}
	if in.Rollback != "" && m.from.Instance.Rollback == "" {
		text = "; the rollback begins"
	}
	if len(started) > 0 {
		text += "; it sends " + strings.Join(started, ", ")
	}
	if in.Status != m.from.Instance.Status && (in.Status.Ended() || in.Status.NeedsOperator()) {
		text += "; it is " + string(in.Status)
	}
	return text
}

// String words the report for a terminal.
func (r *Report) String() string {
	var lines []string
	add := func(format string, args ...any) { lines = append(lines, terminal.Line(fmt.Sprintf(format, args...))) }
	for i, f := range r.Findings {
		add("Finding %d (%s): %s", i+1, f.Kind, f.Summary)
		for j, sentence := range f.Trace {
			add("  %d. %s", j+1, sentence)
		}
		for _, line := range f.postscript() {
			add("  %s", strings.ReplaceAll(line, "\t", "  "))
		}
		add("")
	}
	if r.Exhaustive {
		add("%s: explored exhaustively: %d states, %d transitions.", r.Saga, r.States, r.Transitions)
	} else {
		add("%s: NOT explored exhaustively. The search covered every path of up to %d actions and stopped at %s; %d random walks (seed %d) followed.",
			r.Saga, r.Depth, r.Bound, r.Walks, r.Seed)
	}
	var endings []string
	for _, status := range saga.Statuses() {
		if n := r.Endings[status]; n > 0 && status == saga.Executing {
			endings = append(endings, fmt.Sprintf("%d waiting for an event", n))
		} else if n > 0 {
			endings = append(endings, fmt.Sprintf("%d %s", n, status))
		}
	}
	if len(endings) > 0 {
		add("Endings: %s.", strings.Join(endings, ", "))
	}
	for _, note := range r.Notes {
		add("%s", note)
	}
	switch n := len(r.Findings); n {
	case 0:
		add("No findings.")
	case 1:
		add("1 finding.")
	default:
		add("%d findings.", n)
	}
	return strings.Join(lines, "\n")
}

// postscript is what follows a finding's trace.
func (f Finding) postscript() (lines []string) {
	for line := range strings.Lines(f.Detail) {
		// The frames of Go's own panic machinery would push the saga's out of sight.
		if len(lines) < detailLinesMax && !strings.HasPrefix(strings.TrimSpace(line), "in runtime.") {
			lines = append(lines, "| "+strings.TrimRight(line, "\n"))
		}
	}
	if f.Remedy != "" {
		lines = append(lines, f.Remedy)
	}
	if len(f.MadeUp) > 0 {
		lines = append(lines, "Made up here: "+strings.Join(f.MadeUp, ", ")+". If that is the cause, give real values in a scenario, or with --output or --event.")
	}
	if !f.Shortest {
		lines = append(lines, "This trace is from a random walk, and shrunk; a shorter one may exist.")
	}
	return lines
}
