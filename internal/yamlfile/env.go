package yamlfile

import (
	"fmt"
	"regexp"
	"strings"
)

// variable also matches the escape and a malformed reference. A default may hold
// a {{path}}, whose braces do not end it.
var variable = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_][A-Za-z0-9_]*)(:-(?:\{\{[^{}]*\}\}|[^}])*)?\})?`)

// Pieces is a text that remembers which parts came from the environment, for
// values that have a syntax of their own: those parts are data.
type Pieces []Piece

// Piece is text that is not empty.
type Piece struct {
	Text    string
	FromEnv bool
}

// Written gives the pieces of a text that is all its author's.
func Written(text string) Pieces { return Pieces(nil).add(text, false) }

func (ps Pieces) add(text string, fromEnv bool) Pieces {
	last := len(ps) - 1
	switch {
	case text == "":
		return ps
	case last >= 0 && ps[last].FromEnv == fromEnv:
		ps[last].Text += text
		return ps
	}
	return append(ps, Piece{text, fromEnv})
}

// String gives the whole text.
func (ps Pieces) String() string {
	var text strings.Builder
	for _, p := range ps {
		text.WriteString(p.Text)
	}
	return text.String()
}

// UnmarshalNode implements [Unmarshaler].
func (ps *Pieces) UnmarshalNode(n *Node) error {
	switch {
	case n.Kind == List || n.Kind == Map:
		return fmt.Errorf("it must be text, but is %s", n.Describe())
	case n.written != "":
		*ps = n.pieces
	default:
		*ps = Written(n.Text)
	}
	return nil
}

// ExpandEnv replaces ${NAME} and ${NAME:-default} in every text value under n,
// with lookup such as [os.LookupEnv]. "$${" stands for "${". It works on parsed
// values, so a variable can't change the file's structure.
func (n *Node) ExpandEnv(lookup func(name string) (string, bool)) error {
	var problems Problems
	n.expand(lookup, &problems)
	return problems.Err()
}

func (n *Node) expand(lookup func(string) (string, bool), problems *Problems) {
	for _, item := range n.Items {
		item.expand(lookup, problems)
	}
	for _, f := range n.Fields {
		f.Value.expand(lookup, problems)
	}
	if n.Kind != String || !strings.Contains(n.Text, "${") {
		return
	}
	done := 0
	for _, at := range variable.FindAllStringIndex(n.Text, -1) {
		value, err := substitute(n.Text[at[0]:at[1]], lookup)
		if err != nil {
			*problems = append(*problems, n.Problemf("%v", err))
		}
		n.pieces = n.pieces.add(n.Text[done:at[0]], false).add(value.Text, value.FromEnv)
		done = at[1]
	}
	n.pieces = n.pieces.add(n.Text[done:], false)
	n.written, n.Text = n.Text, n.pieces.String()
}

// substitute gives what one match of [variable] stands for.
func substitute(reference string, lookup func(string) (string, bool)) (Piece, error) {
	if reference == "$${" {
		return Piece{Text: "${"}, nil
	}
	match := variable.FindStringSubmatch(reference)
	name, fallback := match[1], match[2]
	if name == "" {
		return Piece{}, fmt.Errorf(`%q starts no variable here; write ${NAME}, ${NAME:-default}, or "$${" for the text "${"`, reference)
	}
	value, set := lookup(name)
	if value == "" && fallback != "" {
		return Piece{Text: strings.TrimPrefix(fallback, ":-")}, nil
	}
	if !set {
		return Piece{}, fmt.Errorf("the environment variable %s is not set; set it, or give a default: ${%[1]s:-value}", name)
	}
	return Piece{value, true}, nil
}
