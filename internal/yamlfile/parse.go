package yamlfile

import (
	"errors"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/wasaga-runtime/wasaga/abi"
)

// Limits on a document with its aliases expanded, so that a small file can't
// grow without bound.
const (
	DepthMax = abi.JSONDepthMax // What is read may become a payload.
	NodesMax = 500_000          // More than the largest payload can hold.
)

const unquotedTemplate = `YAML reads an unquoted "{{" as the start of a map; put the whole value in quotes: "{{...}}"`

var (
	jsonNumber = regexp.MustCompile(`^-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?$`)
	plainWords = map[string]Kind{
		"": Null, "~": Null, "null": Null, "Null": Null, "NULL": Null,
		"true": Bool, "True": Bool, "TRUE": Bool, "false": Bool, "False": Bool, "FALSE": Bool,
	}
)

// Parse reads one YAML document. An empty file gives a [Null] node.
func Parse(filename string, source []byte) (*Node, error) {
	text, err := decodeText(filename, source)
	if err != nil {
		return nil, err
	}
	return parseText(filename, string(text))
}

// countMarks counts the characters that can begin a value, also where they are only text.
func countMarks(text string) (marks int) {
	for _, mark := range []string{",", "[", "{", ":", "?", "- ", "-\t", "-\n", "-\u0085", "-\u2028", "-\u2029"} {
		marks += strings.Count(text, mark)
	}
	return marks
}

func parseText(filename, text string) (*Node, error) {
	// The library builds every node, of some hundred bytes, before any can be counted.
	if countMarks(text) > NodesMax {
		return nil, Problems{Position{File: filename}.Problemf("the file has over %d values, or as many commas, colons and brackets; make it smaller", NodesMax)}
	}
	documents, err := parseDocuments(text)
	if err != nil && surrogateEscape.MatchString(text) {
		documents, err = parseWithSurrogates(text)
	}
	if err != nil {
		return nil, Problems{explainSyntax(filename, text, err)}
	}
	if len(documents) == 0 {
		return &Node{Position: Position{filename, 1, 1}}, nil
	}
	r := resolver{filename: filename, open: map[*yaml.Node]bool{}, bangs: findBangs(text)}
	if len(documents) > 1 {
		r.report(documents[1], `a second YAML document starts here; remove the "---" before it, or move it to its own file`)
	}
	root := r.resolve(documents[0], 0)
	if err := r.problems.Err(); err != nil {
		return nil, err
	}
	return root, nil
}

// parseDocuments leaves out documents with nothing in them.
func parseDocuments(text string) (roots []*yaml.Node, err error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for len(roots) < 2 {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		for _, root := range document.Content {
			if root.Kind != yaml.ScalarNode || root.Value != "" || root.Style != 0 {
				roots = append(roots, root)
			}
		}
	}
	return roots, nil
}

// resolver turns the library's nodes into ours.
type resolver struct {
	filename     string
	problems     Problems
	nodes, bytes int
	exhausted    bool
	open         map[*yaml.Node]bool // Anchors being expanded.
	bangs        map[[2]int]bool
}

// findBangs gives the line and column of each "!" before a space. The library
// drops that empty tag without a trace, which would turn "! paid" into "paid".
func findBangs(text string) map[[2]int]bool {
	bangs := map[[2]int]bool{}
	line, column := 1, 0
	for i, r := range text {
		column++
		if r == '\n' {
			line, column = line+1, 0
		} else if strings.HasPrefix(text[i:], "! ") {
			bangs[[2]int{line, column}] = true
		}
	}
	return bangs
}

func (r *resolver) report(at *yaml.Node, format string, args ...any) {
	r.problems = append(r.problems, Position{r.filename, at.Line, at.Column}.Problemf(format, args...))
}

func (r *resolver) resolve(from *yaml.Node, depth int) *Node {
	n := &Node{Position: Position{r.filename, from.Line, from.Column}}
	r.nodes, r.bytes = r.nodes+1, r.bytes+len(from.Value)
	if !r.exhausted && (r.nodes > NodesMax || r.bytes > BytesMax) {
		r.exhausted = true
		r.report(from, "with its aliases expanded, the file has over %d values or %d bytes; make it smaller", NodesMax, BytesMax)
	}
	tagged := from.Style&yaml.TaggedStyle != 0
	switch {
	case r.exhausted:
	case depth > DepthMax:
		r.report(from, "the value nests more than %d levels deep; flatten it", DepthMax)
	case tagged && (from.Tag != "!!str" || from.Kind != yaml.ScalarNode), r.bangs[[2]int{from.Line, from.Column}]:
		r.report(from, `YAML reads a leading "!" as a tag, and only !!str is supported; put the value in quotes, or remove the tag`)
	case from.Kind == yaml.AliasNode && r.open[from.Alias]:
		r.report(from, "the alias %.64q is inside the value that it names; remove it", from.Value)
	case from.Kind == yaml.AliasNode:
		r.open[from.Alias] = true
		defer delete(r.open, from.Alias)
		return r.resolve(from.Alias, depth)
	case from.Kind == yaml.SequenceNode:
		n.Kind = List
		for _, item := range from.Content {
			n.Items = append(n.Items, r.resolve(item, depth+1))
		}
	case from.Kind == yaml.MappingNode:
		n.Kind, n.Fields = Map, r.fields(from, depth+1)
	case from.Style == 0 && strings.Contains(from.Value, "\u00a0") && misplacedNoBreakSpace.MatchString(from.Value):
		r.report(from, noBreakSpace)
	default:
		n.Kind, n.Text = scalarKind(from), from.Value
	}
	return n
}

func scalarKind(scalar *yaml.Node) Kind {
	if scalar.Style != 0 {
		return String
	}
	if kind, ok := plainWords[scalar.Value]; ok {
		return kind
	}
	if jsonNumber.MatchString(scalar.Value) {
		return Number
	}
	return String
}

func (r *resolver) fields(from *yaml.Node, depth int) (fields []Field) {
	var merged []*Node
	seen := map[string]*Node{}
	for i := 0; i+1 < len(from.Content) && !r.exhausted; i += 2 {
		rawKey := from.Content[i]
		if rawKey.Kind == yaml.MappingNode && from.Style&yaml.FlowStyle != 0 {
			r.report(from, unquotedTemplate)
			continue
		}
		if rawKey.Tag == "!!merge" {
			merged = append(merged, r.mergeSources(from.Content[i+1], depth)...)
			continue
		}
		key, value := r.resolve(rawKey, depth), r.resolve(from.Content[i+1], depth)
		switch first := seen[key.Text]; {
		case key.Kind == List || key.Kind == Map:
			r.report(rawKey, "a key is %s; use text, in quotes if it starts with a bracket or a brace", key.Describe())
		case first != nil:
			r.report(rawKey, "duplicate key %.64q: it is on line %d already; remove or rename one", key.Text, first.Line)
		default:
			seen[key.Text] = key
			fields = append(fields, Field{key, value})
		}
	}
	for _, source := range merged {
		for _, f := range source.Fields {
			if seen[f.Key.Text] == nil {
				seen[f.Key.Text] = f.Key
				fields = append(fields, f)
			}
		}
	}
	return fields
}

// mergeSources gives the maps that a "<<" key names.
func (r *resolver) mergeSources(from *yaml.Node, depth int) []*Node {
	sources := []*Node{r.resolve(from, depth)}
	if sources[0].Kind == List {
		sources = sources[0].Items
	}
	for _, source := range sources {
		if source.Kind != Map && !r.exhausted {
			r.report(from, `"<<" merges %s; give it a map or a list of maps`, source.Describe())
		}
	}
	return sources
}
