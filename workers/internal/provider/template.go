package provider

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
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

// template is text with {{path}} in it. What a path gives is never read as a
// template again.
type template []part

// part is fixed text, or a path.
type part struct{ text, path string }

// parseTemplate quotes nothing in its errors, as the text may hold a secret.
func parseTemplate(what, text string) (template, error) {
	var t template
	for text != "" {
		before, rest, opened := strings.Cut(text, "{{")
		if before != "" {
			t = append(t, part{text: before})
		}
		if !opened {
			break
		}
		path, after, closed := strings.Cut(rest, "}}")
		if !closed {
			return nil, fmt.Errorf(`%s has "{{" without "}}"; close it`, what)
		}
		path = strings.TrimSpace(path)
		if fields[path] == nil && (!strings.HasPrefix(path+".", "payload.") || strings.Contains(path+".", "..")) {
			return nil, fmt.Errorf("%s has a {{path}} that is not known; use payload, payload.KEY, tenant, effect, command_id, saga, saga_id, step, compensates, aggregate_type or aggregate_id", what)
		}
		t, text = append(t, part{path: path}), after
	}
	return t, nil
}

func parseTemplates(what string, texts []string) ([]template, error) {
	templates := make([]template, len(texts))
	for i, text := range texts {
		var err error
		if templates[i], err = parseTemplate(what, text); err != nil {
			return nil, err
		}
	}
	return templates, nil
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
