package flow

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// What a path starts with, and what a step offers.
const (
	rootPayload = "payload"
	rootResult  = "result"
	rootSteps   = "steps"
	rootSaga    = "saga"
	keyOutput   = "output"
	keyStatus   = "status"
)

type templateKind int

const (
	constantTemplate templateKind = iota
	holeTemplate                  // One {{…}}, which keeps its value's type.
	textTemplate                  // Parts joined into a string.
	listTemplate
	mapTemplate
)

// template is a compiled value. Only the workflow's file is ever compiled, so
// data can't become a template.
type template struct {
	kind     templateKind
	constant []byte // JSON.
	// choices are a hole's paths, tried in turn before its constant, if any.
	choices []*path
	parts   []*template
	keys    []string // Of a map's parts.
	labels  [][]byte // The keys as JSON, each with its colon.
}

// path leads from a root to a value.
type path struct {
	keys []string
	step *step // The one that keys[1] names, under rootSteps.
}

const bareKey = `[\pL\pM\pN_$@-]+`

var (
	plainKey = regexp.MustCompile(`^` + bareKey + `$`)
	rootKey  = regexp.MustCompile(`^` + bareKey)
	nextKey  = regexp.MustCompile(`^(?:\.(` + bareKey + `)|\[([0-9]+)\]|\[("(?:\\.|[^"\\])*"|'[^']*')\])`)
	literal  = regexp.MustCompile(`^("(?:\\.|[^"\\])*"|'[^']*'|-?[0-9][0-9.eE+-]*|true\b|false\b|null\b|\[\]|\{\})`)
)

func (p *path) String() string { return formatPath(p.keys) }

func formatPath(keys []string) string {
	text := keys[0]
	for _, key := range keys[1:] {
		if plainKey.MatchString(key) {
			text += "." + key
		} else {
			text += "[" + strconv.Quote(key) + "]"
		}
	}
	return text
}

// template compiles a value of the file; nil if it is absent.
func (b *builder) template(n *node, at place) *template {
	if n == nil {
		return nil
	}
	t := &template{}
	switch n.Kind {
	case yamlfile.String:
		return b.compileText(n, at)
	case yamlfile.List:
		t.kind = listTemplate
		for _, item := range n.Items {
			t.parts = append(t.parts, b.template(item, at))
		}
	case yamlfile.Map:
		t.kind = mapTemplate
		for _, f := range n.Fields {
			if strings.Contains(f.Key.Text, "{{") {
				b.errorf(f.Key, "a key can't hold a template; put the template in the value, after a colon and a space")
			}
			t.keys, t.parts = append(t.keys, f.Key.Text), append(t.parts, b.template(f.Value, at))
			t.labels = append(t.labels, append(rawjson.AppendString(nil, f.Key.Text), ':'))
		}
	default:
		t.constant = n.JSON()
	}
	return t
}

// text compiles a value that always gives a string.
func (b *builder) text(n *node, key string, at place) *template {
	if !present(n) {
		return nil
	}
	if n.Kind == yamlfile.List || n.Kind == yamlfile.Map {
		b.errorf(n, "%q must be text, but is %s", key, n.Describe())
	}
	return &template{kind: textTemplate, parts: []*template{b.compileText(n, at)}}
}

func (b *builder) compileText(n *node, at place) *template {
	t, err := parseTemplate(n.Text)
	if err != nil {
		b.errorf(n, "%v", err)
		return &template{}
	}
	if curlyQuoted(n.Text) && t.kind != constantTemplate {
		b.w.warnings = append(b.w.warnings, n.Problemf(`the curly quotes around this template become part of the value; if they are not meant to, use straight ones (")`))
	}
	for _, hole := range append([]*template{t}, t.parts...) {
		for _, p := range hole.choices {
			b.uses = append(b.uses, use{at, n, p, hole.constant != nil || len(hole.choices) > 1})
		}
	}
	return t
}

// parseTemplate compiles text with {{…}} in it.
func parseTemplate(text string) (*template, error) {
	t := &template{kind: textTemplate}
	for {
		before, inside, found := strings.Cut(text, "{{")
		if before != "" || !found && len(t.parts) == 0 {
			t.parts = append(t.parts, &template{constant: rawjson.AppendString(nil, before)})
		}
		if !found {
			break
		}
		hole, rest, err := parseHole(inside)
		if err != nil {
			return nil, fmt.Errorf(`the template at %.48q is not valid: %w; write it as {{payload.key}} or {{payload.key ?? "fallback"}}, or {{"{{"}} for plain braces`, "{{"+inside, err)
		}
		t.parts, text = append(t.parts, hole), rest
	}
	if len(t.parts) == 1 {
		return t.parts[0], nil
	}
	return t, nil
}

// parseHole reads what follows "{{", up to and with "}}".
func parseHole(text string) (hole *template, rest string, err error) {
	const blanks = " \t\n\u00a0"
	hole = &template{kind: holeTemplate}
	for more := true; more && hole.constant == nil; {
		text = strings.TrimLeft(text, blanks)
		if word := literal.FindString(text); word != "" {
			hole.constant, err = literalJSON(word)
			text = text[len(word):]
		} else {
			p := &path{}
			p.keys, text, err = parsePath(text)
			hole.choices = append(hole.choices, p)
		}
		if err != nil {
			return nil, "", err
		}
		if text = strings.TrimLeft(text, blanks); hole.constant == nil {
			text, more = strings.CutPrefix(text, "??")
		}
	}
	rest, closed := strings.CutPrefix(text, "}}")
	switch {
	case closed:
		return hole, rest, nil
	case !strings.Contains(text, "}}"):
		return nil, "", errors.New(`it has no closing "}}"`)
	}
	return nil, "", fmt.Errorf(`%.16q stands where "}}" should`, text)
}

func parsePath(text string) (keys []string, rest string, err error) {
	root := rootKey.FindString(text)
	if root == "" {
		return nil, "", errors.New("a path is missing")
	}
	keys, rest = []string{root}, text[len(root):]
	for match := nextKey.FindStringSubmatch(rest); match != nil; match = nextKey.FindStringSubmatch(rest) {
		key := match[1] + match[2]
		if match[3] != "" {
			quoted, err := literalJSON(match[3])
			if err != nil {
				return nil, "", err
			}
			key = unquote(quoted)
		}
		keys, rest = append(keys, key), rest[len(match[0]):]
	}
	return keys, rest, nil
}

func literalJSON(word string) ([]byte, error) {
	if word[0] == '\'' {
		return rawjson.AppendString(nil, word[1:len(word)-1]), nil
	}
	if !jsontext.Value(word).IsValid() {
		return nil, fmt.Errorf("%.32q is not a JSON value", word)
	}
	return []byte(word), nil
}
