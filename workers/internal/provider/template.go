package provider

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// fields are what a template can read besides the payload.
var fields = map[string]func(*wire.Command) string{
	"tenant":         func(c *wire.Command) string { return c.TenantID },
	"effect":         func(c *wire.Command) string { return c.EffectName },
	"command_id":     func(c *wire.Command) string { return c.CommandID },
	"saga":           func(c *wire.Command) string { return c.Metadata.Saga },
	"saga_id":        func(c *wire.Command) string { return c.Metadata.CorrelationID },
	"step":           func(c *wire.Command) string { return c.Metadata.Step },
	"compensates":    func(c *wire.Command) string { return c.Metadata.Compensates },
	"aggregate_type": func(c *wire.Command) string { return c.Metadata.AggregateType },
	"aggregate_id":   func(c *wire.Command) string { return c.Metadata.AggregateID },
}

// template is text with {{path}} in it. What a path gives, like what came from
// the environment, is never read as a template.
type template []part

// part is fixed text, or a path.
type part struct {
	text, path string
	fromEnv    bool
}

// parseTemplate quotes nothing in its errors, as the text may hold a secret.
func parseTemplate(what string, source yamlfile.Pieces) (template, error) {
	var t template
	path, open := "", false
	for _, piece := range source {
		for text := piece.Text; text != ""; {
			before, after, found := text, "", false
			switch {
			case piece.FromEnv: // Only the author's braces count.
			case open:
				before, after, found = strings.Cut(text, "}}")
			default:
				before, after, found = strings.Cut(text, "{{")
			}
			if open {
				path += before
			} else {
				t = t.with(part{text: before, fromEnv: piece.FromEnv})
			}
			if open && found {
				if path = strings.TrimSpace(path); !knownPath(path) {
					return nil, fmt.Errorf("%s has a {{path}} that is not known; use payload, payload.KEY, tenant, effect, command_id, saga, saga_id, step, compensates, aggregate_type or aggregate_id", what)
				}
				t, path = t.with(part{path: path}), ""
			}
			text, open = after, open != found
		}
	}
	if open {
		return nil, fmt.Errorf(`%s has "{{" without "}}"; close it`, what)
	}
	return t, nil
}

func knownPath(path string) bool {
	inPayload := strings.HasPrefix(path+".", "payload.") && !strings.Contains(path+".", "..")
	return inPayload || fields[path] != nil
}

// with gives a copy that ends in p, unless p is empty.
func (t template) with(p part) template {
	if p.text == "" && p.path == "" {
		return t
	}
	return append(slices.Clip(t), p)
}

func (t template) varies() bool {
	return slices.ContainsFunc(t, func(p part) bool { return p.path != "" })
}

// pathMark stands for a path in a sketch. It is a character for private use.
const pathMark = "\uE000"

// sketch gives the fixed text, with [pathMark] for each path.
func (t template) sketch() string {
	var text strings.Builder
	for _, p := range t {
		text.WriteString(cmp.Or(p.text, pathMark))
	}
	return text.String()
}

// cut is [strings.Cut] on the fixed text of the parts that count.
func (t template) cut(separator string, counts func(part) bool) (before, after template, found bool) {
	for i, p := range t {
		if left, right, found := strings.Cut(p.text, separator); found && counts(p) {
			after = after.with(part{text: right, fromEnv: p.fromEnv})
			return t[:i].with(part{text: left, fromEnv: p.fromEnv}), append(after, t[i+1:]...), true
		}
	}
	return t, nil, false
}

func anyPart(part) bool    { return true }
func byAuthor(p part) bool { return !p.fromEnv }

// trimSpace trims the fixed text at both ends.
func (t template) trimSpace() template {
	blank := func(p part) bool { return p.path == "" && strings.TrimSpace(p.text) == "" }
	for len(t) > 0 && blank(t[0]) {
		t = t[1:]
	}
	for len(t) > 0 && blank(t[len(t)-1]) {
		t = t[:len(t)-1]
	}
	if t = slices.Clone(t); len(t) > 0 {
		first, last := &t[0], &t[len(t)-1]
		first.text = strings.TrimLeftFunc(first.text, unicode.IsSpace)
		last.text = strings.TrimRightFunc(last.text, unicode.IsSpace)
	}
	return t
}

// render passes each value, and no fixed text, through escape.
func (t template) render(c *wire.Command, escape func(string) string) (string, error) {
	if len(t) == 1 && t[0].path == "" {
		return t[0].text, nil
	}
	var out strings.Builder
	for _, p := range t {
		if out.WriteString(p.text); p.path == "" {
			continue
		}
		value, err := lookUp(c, p.path)
		if err == nil && value.Kind() == 'n' {
			err = fmt.Errorf("{{%s}} is null; give it a value in the step's payload", p.path)
		}
		if err != nil {
			return "", err
		}
		out.WriteString(escape(asText(value)))
	}
	return out.String(), nil
}

// value keeps the JSON type of a template that is one whole path.
func (t template) value(c *wire.Command) (jsontext.Value, error) {
	if len(t) == 1 && t[0].path != "" {
		return lookUp(c, t[0].path)
	}
	text, err := t.render(c, verbatim)
	return rawjson.AppendString(nil, text), err
}

func verbatim(text string) string { return text }

// asText gives a string's content, and any other value's JSON.
func asText(value jsontext.Value) string {
	if value.Kind() == '"' {
		value, _ = jsontext.AppendUnquote(nil, value) // The envelope was checked.
	}
	return string(value)
}

var errAbsent = errors.New("absent")

func lookUp(c *wire.Command, path string) (jsontext.Value, error) {
	if field := fields[path]; field != nil {
		return rawjson.AppendString(nil, field(c)), nil
	}
	value := jsontext.Value(c.Payload)
	for _, key := range strings.Split(path, ".")[1:] {
		var err error
		if value, err = child(value, key); err != nil {
			return nil, fmt.Errorf("the payload has no value at {{%s}}; add it to the step's payload", path)
		}
	}
	return value, nil
}

// child finds an object's member or an array's element. Of duplicate names the
// last counts, as in most parsers.
func child(parent jsontext.Value, key string) (found jsontext.Value, err error) {
	kind := parent.Kind()
	if kind != '{' && kind != '[' {
		return nil, errAbsent
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(parent), jsontext.AllowDuplicateNames(true))
	if _, err := decoder.ReadToken(); err != nil {
		return nil, err
	}
	for i := 0; decoder.PeekKind() != '}' && decoder.PeekKind() != ']'; i++ {
		name := strconv.Itoa(i)
		if kind == '{' {
			token, err := decoder.ReadToken()
			if err != nil {
				return nil, err
			}
			name = token.String()
		}
		value, err := decoder.ReadValue()
		if err != nil {
			return nil, err
		}
		if name == key {
			found = value.Clone()
		}
	}
	if found == nil {
		return nil, errAbsent
	}
	return found, nil
}
