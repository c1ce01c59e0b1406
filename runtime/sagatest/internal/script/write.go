package script

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// plainText is what YAML reads as text with no quotes, wherever it stands.
var plainText = regexp.MustCompile(`^[A-Za-z_./]([A-Za-z0-9_./ -]*[A-Za-z0-9_./])?$|^[0-9]+[dhms][0-9.dhms]*$`)

// Format writes the script as a file that [Parse] reads back, under a comment.
func (s *Script) Format(comment string) []byte {
	var w writer
	for line := range strings.Lines(comment) {
		fmt.Fprintf(&w, "# %s\n", strings.Map(yamlPrintable, terminal.Line(strings.TrimSpace(line))))
	}
	fmt.Fprintf(&w, "version: %d\n", Version)
	w.text("module", s.Module)
	w.text("saga", s.Saga)
	w.text("tenant", s.Tenant)
	if s.ID != DefaultID {
		w.text("id", s.ID)
	}
	w.raw("state", "false", s.HideState)
	w.raw("check", "true", s.Check)
	w.raw("fuel", s.Fuel, s.Fuel > 0)
	w.payload("input", s.Input)
	if len(s.Events) > 0 {
		w.WriteString("events:\n")
		for _, e := range s.Events {
			fmt.Fprintf(&w, "  %s: %s\n", scalar(e.Name), flowStyle(e.Payload))
		}
	}
	w.list("invariants", s.Invariants)
	w.list("no_undo", s.NoUndo)
	actions := s.Actions
	if len(actions) > 0 && actions[0].String() == string(Start) && !slices.ContainsFunc(actions[1:], func(a Action) bool { return a.Verb == Start }) {
		actions = actions[1:]
	}
	if len(actions) > 0 {
		w.WriteString("then:\n")
	}
	for _, a := range actions {
		fmt.Fprintf(&w, "  - %s\n", strings.ReplaceAll(a.String(), "\n", "\n    "))
	}
	return w.Bytes()
}

// String gives the action as YAML.
func (a Action) String() string {
	var w writer
	w.WriteString(string(a.Verb) + ":")
	if a.Subject != "" {
		w.WriteString(" " + scalar(a.Subject))
	}
	w.WriteByte('\n')
	w.raw("nth", a.Nth, a.Nth > 0)
	w.text("as", a.As)
	w.route(a.Route)
	if key := a.Verb.grammar().payload; key != "" {
		w.payload(key, a.Payload)
	}
	w.text("reason", a.Reason)
	w.raw("skip", true, a.Skip)
	w.text("by", a.By)
	w.text("module", a.Module)
	if a.From != nil {
		w.raw("from", scalar(*a.From), true)
	}
	w.text("event_id", a.EventID)
	w.raw("round", a.Round, a.Round > 0)
	w.raw("attempts", a.Attempts, a.Attempts > 0)
	w.raw("at", a.At, a.At != 0)
	if a.Seed != nil {
		w.raw("seed", fmt.Sprintf(`"%016x"`, uint64(*a.Seed)), true)
	}
	if text := strings.TrimSuffix(w.String(), "\n"); text != string(a.Verb)+":" {
		return text
	}
	return string(a.Verb)
}

type writer struct{ bytes.Buffer }

func (w *writer) raw(key string, value any, present bool) {
	if present {
		fmt.Fprintf(w, "%s: %v\n", key, value)
	}
}

func (w *writer) text(key, value string) { w.raw(key, scalar(value), value != "") }

func (w *writer) list(key string, values []string) {
	if len(values) > 0 {
		w.WriteString(key + ":\n")
	}
	for _, value := range values {
		fmt.Fprintf(w, "  - %s\n", scalar(value))
	}
}

// payload falls back on JSON text for what YAML would change, such as a repeated key.
func (w *writer) payload(key string, data json.RawMessage) {
	if len(data) == 0 || string(data) == "null" {
		return
	}
	text := flowStyle(data)
	back, err := yamlfile.Parse("", []byte("then:\n  - value: "+text))
	if err == nil && bytes.Equal(back.Get("then").Items[0].Get("value").JSON(), data) {
		w.raw(key, text, true)
	} else {
		w.text(key+exactSuffix, string(data))
	}
}

// flowStyle spells JSON as YAML on one line, with the keys in their order.
func flowStyle(data json.RawMessage) string {
	type level struct {
		isMap   bool
		members int
	}
	var b strings.Builder
	levels := []level{{}}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		if token == json.Delim('}') || token == json.Delim(']') {
			levels = levels[:len(levels)-1]
			fmt.Fprint(&b, token)
			continue
		}
		top := &levels[len(levels)-1]
		if top.isMap && top.members%2 == 1 {
			b.WriteString(": ")
		} else if top.members > 0 {
			b.WriteString(", ")
		}
		top.members++
		switch token := token.(type) {
		case json.Delim:
			levels = append(levels, level{isMap: token == '{'})
			b.WriteString(token.String())
		case string:
			b.WriteString(scalar(token))
		case nil:
			b.WriteString("null")
		default:
			fmt.Fprint(&b, token)
		}
	}
	if b.Len() == 0 {
		return "null"
	}
	return b.String()
}

func scalar(text string) string {
	switch strings.ToLower(text) {
	case "null", "true", "false":
	default:
		if plainText.MatchString(text) && !strings.HasPrefix(text, "...") {
			return text
		}
	}
	return strconv.Quote(strings.ToValidUTF8(text, "\ufffd")) // YAML knows all of Go's escapes.
}

func yamlPrintable(r rune) rune {
	if !strconv.IsPrint(r) {
		return ' '
	}
	return r
}
