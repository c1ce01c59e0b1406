package sagatest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// edgesMax is the most that Mermaid draws by default.
const edgesMax = 500

// graph folds the states into places that a reader can follow: a status, and
// what the saga waits for.
type graph struct {
	places []string
	edges  []edge
	cut    bool
}

type edge struct {
	from, to int
	labels   []string
}

func place(in *saga.Instance) string {
	var awaited []string
	for i := range in.Steps {
		if s := &in.Steps[i]; in.Owes(s) {
			awaited = append(awaited, s.Name)
		}
	}
	for _, timer := range in.Timers {
		awaited = append(awaited, "timer "+timer.Name)
	}
	if len(awaited) == 0 {
		return string(in.Status)
	}
	slices.Sort(awaited)
	return fmt.Sprintf("%s: %s", in.Status, strings.Join(awaited, ", "))
}

func (g *graph) add(from *saga.Instance, a script.Action, to *saga.Instance) {
	ends := [2]string{place(from), place(to)}
	if ends[0] == ends[1] {
		return
	}
	i := slices.IndexFunc(g.edges, func(e edge) bool { return g.places[e.from] == ends[0] && g.places[e.to] == ends[1] })
	if i < 0 {
		if len(g.edges) == edgesMax {
			g.cut = true
			return
		}
		i, g.edges = len(g.edges), append(g.edges, edge{from: g.number(ends[0]), to: g.number(ends[1])})
	}
	if label := strings.TrimSpace(string(a.Verb) + " " + a.Subject); !slices.Contains(g.edges[i].labels, label) {
		g.edges[i].labels = append(g.edges[i].labels, label)
	}
}

func (g *graph) number(place string) int {
	if !slices.Contains(g.places, place) {
		g.places = append(g.places, place)
	}
	return slices.Index(g.places, place)
}

// mermaid draws the graph, and marks the places where findings show.
func (g *graph) mermaid(findings []found) string {
	var b strings.Builder
	b.WriteString("flowchart TD\n")
	for i, text := range g.places {
		fmt.Fprintf(&b, "  n%d[\"%s\"]\n", i, mermaidText(text))
	}
	for _, e := range g.edges {
		labels := make([]string, len(e.labels))
		for i, label := range e.labels {
			labels[i] = mermaidText(label)
		}
		fmt.Fprintf(&b, "  n%d -->|\"%s\"| n%d\n", e.from, strings.Join(labels, "<br>"), e.to)
	}
	for i, text := range g.places {
		if slices.ContainsFunc(findings, func(f found) bool { return place(f.at.stage.Instance) == text }) {
			fmt.Fprintf(&b, "  style n%d stroke:#c00,stroke-width:3px\n", i)
		}
	}
	return b.String()
}

// mermaidText writes all but plain characters as entities, so that a name stays text.
func mermaidText(text string) string {
	var b strings.Builder
	for _, r := range cmp.Or(text, " ") {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" _-.,:", r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "#%d;", r)
		}
	}
	return b.String()
}
