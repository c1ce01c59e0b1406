package sagatest

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// secretBytesMin is the shortest value that is also replaced inside other text,
// and the shortest number that is replaced in other fields. Shorter ones would
// match by chance.
const secretBytesMin = 4

// masker gives each hidden value one stand-in, so that what a program copies
// from its input to its work items still agrees.
type masker struct {
	fields   []string
	matched  map[string]bool
	texts    map[string]string
	numbers  map[string]string
	replacer *strings.Replacer // Nil while the values are being collected.
}

// mask hides fields in a script and in the calls that go with it.
func mask(fields []string, s *script.Script, calls []saga.Call) error {
	m := masker{fields: fields, matched: map[string]bool{}, texts: map[string]string{}, numbers: map[string]string{}}
	if err := m.visit(s, calls); err != nil {
		return err
	}
	for _, field := range fields {
		if !m.matched[field] {
			return fmt.Errorf("no payload in the history has a field %.200q to mask; check its spelling", field)
		}
	}
	standIns := maps.Clone(m.numbers)
	maps.Copy(standIns, m.texts)
	var pairs []string
	longestFirst := func(a, b string) int { return cmp.Or(cmp.Compare(len(b), len(a)), cmp.Compare(a, b)) }
	for _, secret := range slices.SortedFunc(maps.Keys(standIns), longestFirst) {
		if len(secret) >= secretBytesMin {
			pairs = append(pairs, secret, standIns[secret])
		}
	}
	m.replacer, s.HideState = strings.NewReplacer(pairs...), true
	return m.visit(s, calls)
}

func (m *masker) visit(s *script.Script, calls []saga.Call) error {
	s.ID, s.Input = m.text(s.ID), m.json(s.Input)
	for i := range s.Actions {
		a := &s.Actions[i]
		a.Payload, a.Reason, a.By, a.EventID = m.json(a.Payload), m.text(a.Reason), m.text(a.By), m.text(a.EventID)
		a.Route.Subject = m.subject(a.Route.Subject)
		if a.Verb != script.Expect {
			a.Subject = m.inside(a.Subject)
		}
	}
	for i := range calls {
		call := &calls[i]
		if call.Fault = m.text(call.Fault); isFault(*call) {
			continue
		}
		items := workItems(*call)
		for j := range items {
			w := &items[j]
			w.Step, w.Name, w.AggregateID, w.Reason, w.Payload = m.inside(w.Step), m.inside(w.Name), m.text(w.AggregateID), m.text(w.Reason), m.json(w.Payload)
		}
		var err error
		if call.Output, err = json.Marshal(abi.Output{WorkItems: items}); err != nil {
			return err
		}
	}
	return nil
}

func (m *masker) text(text string) string {
	if standIn, ok := m.texts[text]; ok && m.replacer != nil {
		return standIn
	}
	return m.inside(text)
}

var escapedByte = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)

// subject masks each token after the first, which publishers percent-encode.
func (m *masker) subject(subject string) string {
	tokens := strings.Split(subject, ".")
	for i := 1; i < len(tokens); i++ {
		plain := escapedByte.ReplaceAllStringFunc(tokens[i], func(escape string) string {
			b, _ := hex.DecodeString(escape[1:]) // The pattern has two digits.
			return string(b)
		})
		if masked := m.text(plain); masked != plain {
			tokens[i] = strings.ReplaceAll(masked, ".", "%2E")
		}
	}
	return strings.Join(tokens, ".")
}

func (m *masker) inside(text string) string {
	if m.replacer == nil {
		return text
	}
	return m.replacer.Replace(text)
}

// hides reports whether the place is in a masked field. Indexes of lists don't count.
func (m *masker) hides(pointer jsontext.Pointer) (hidden bool) {
	path := "."
	for token := range pointer.Tokens() {
		if strings.Trim(token, "0123456789") != "" {
			path += token + "."
		}
	}
	for _, field := range m.fields {
		if strings.Contains(path, "."+field+".") {
			m.matched[field], hidden = true, true
		}
	}
	return hidden
}

// json keeps the order of keys and the type of every value.
func (m *masker) json(data json.RawMessage) json.RawMessage {
	decoder := jsontext.NewDecoder(bytes.NewReader(data), jsontext.AllowDuplicateNames(true))
	var out []byte
	for copied := int64(0); ; copied = decoder.InputOffset() {
		token, err := decoder.ReadToken()
		if err != nil {
			return out
		}
		written := data[copied:decoder.InputOffset()]
		value := bytes.TrimLeft(written, " \t\r\n,:")
		out = append(out, written[:len(written)-len(value)]...)
		kind, members := decoder.StackIndex(decoder.StackDepth())
		isKey := kind == '{' && members%2 == 1
		hidden := m.hides(decoder.StackPointer()) && !isKey
		if token.Kind() == '"' || token.Kind() == '0' {
			value = m.scalar(token.String(), value, hidden, isKey)
		}
		out = append(out, value...)
	}
}

func (m *masker) scalar(text string, written []byte, hidden, isKey bool) []byte {
	isText := written[0] == '"'
	if m.replacer == nil {
		next := len(m.texts) + len(m.numbers) + 1
		switch {
		case !hidden || text == "":
		case isText && m.texts[text] == "":
			m.texts[text] = fmt.Sprintf("masked-%d", next)
		case !isText && m.numbers[text] == "":
			m.numbers[text] = fmt.Sprint(next)
		}
		return written
	}
	masked := m.text(text)
	if isKey && len(text) < secretBytesMin {
		masked = text
	}
	switch standIn := m.numbers[text]; {
	case isText && masked != text:
		return rawjson.AppendString(nil, masked)
	case !isText && standIn != "" && (hidden || len(text) >= secretBytesMin):
		return []byte(standIn)
	}
	return written
}
