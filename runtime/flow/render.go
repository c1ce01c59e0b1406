package flow

import (
	"errors"
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

var (
	errTooLarge = fmt.Errorf("it would have over %d bytes; pass large data by reference", abi.PayloadBytesMax)
	errNoFuel   = errors.New("the workflow's templates and conditions read too much data in one call; pass large data by reference")
)

// render gives a template's value as JSON that fits a payload. No template gives null.
func (r *run) render(t *template) ([]byte, error) {
	if t == nil {
		return null, nil
	}
	const usualBytes = 128
	value, err := r.appendValue(make([]byte, 0, usualBytes), t)
	if err == nil {
		err = rawjson.CheckDepth(value, abi.JSONDepthMax)
	}
	return value, err
}

func (r *run) appendValue(b []byte, t *template) (_ []byte, err error) {
	switch t.kind {
	case constantTemplate:
		b = append(b, t.constant...)
	case holeTemplate:
		var value []byte
		value, err = r.fill(t)
		b = append(b, value...)
	case textTemplate:
		b, err = r.appendText(append(b, '"'), t)
		b = append(b, '"')
	default:
		brackets := "[]"
		if t.kind == mapTemplate {
			brackets = "{}"
		}
		b = append(b, brackets[0])
		for i := 0; i < len(t.parts) && err == nil; i++ {
			if i > 0 {
				b = append(b, ',')
			}
			if t.kind == mapTemplate {
				b = append(b, t.labels[i]...)
			}
			b, err = r.appendValue(b, t.parts[i])
		}
		b = append(b, brackets[1])
	}
	if err == nil && len(b) > abi.PayloadBytesMax {
		err = errTooLarge
	}
	return b, err
}

// appendText appends the inside of a JSON string.
func (r *run) appendText(b []byte, t *template) (_ []byte, err error) {
	if t.kind == textTemplate {
		for i := 0; i < len(t.parts) && err == nil; i++ {
			b, err = r.appendText(b, t.parts[i])
		}
		return b, err
	}
	value, err := r.fill(t)
	switch {
	case err != nil:
		return b, err
	case len(b)+len(value) > abi.PayloadBytesMax+len(`"`):
		return b, errTooLarge
	case isNull(value) && t.constant == nil:
		// An address that ends in "/null" would do harm without a sign.
		return b, fmt.Errorf(`%s is null, so it can't be put in text; add a fallback with "??"`, t.choices[len(t.choices)-1])
	case value[0] != '"':
		value = rawjson.AppendString(nil, string(value))
	}
	return append(b, value[1:len(value)-1]...), nil
}

// fill gives the first choice that is neither missing nor null, or else the last.
func (r *run) fill(t *template) ([]byte, error) {
	for i, p := range t.choices {
		value, depth := r.lookUp(p)
		switch last := i == len(t.choices)-1 && t.constant == nil; {
		case r.fuel > abi.FuelDefault:
			return nil, errNoFuel
		case depth == len(p.keys) && (last || !isNull(value)):
			return value, nil
		case last:
			return nil, r.missing(p, value, depth)
		}
	}
	return t.constant, nil
}

// lookUp follows a path as far as it leads, and gives the value and the number
// of keys at that point.
func (r *run) lookUp(p *path) (value []byte, depth int) {
	switch depth = 1; p.keys[0] {
	case rootPayload:
		value = r.payload
	case rootResult:
		value = r.result
	case rootSaga:
		value = r.saga
	case rootSteps:
		record := r.records[p.step.first]
		if value, depth = record.output, 3; p.keys[2] == keyStatus {
			value = rawjson.AppendString(nil, string(record.status))
		}
	}
	if value == nil {
		return nil, 0
	}
	for ; depth < len(p.keys); depth++ {
		r.fuel += uint64(len(value))
		next := member(value, p.keys[depth])
		if next == nil {
			break
		}
		value = next
	}
	return value, depth
}

// missing explains why a path ended at parent, after depth keys.
func (r *run) missing(p *path, parent []byte, depth int) error {
	if depth == 0 {
		s := p.step
		if s == nil {
			s = r.undoing
		}
		return fmt.Errorf("%s is missing: %s", p, r.records[s.first].whyNoOutput(s))
	}
	key := p.keys[depth]
	var keys []string
	for k := range entries(parent) {
		keys = append(keys, unquote(k))
	}
	cause := fmt.Sprintf("has no %.64q", key)
	switch nearest := yamlfile.Nearest(key, keys); {
	case isNull(parent):
		cause = "is null"
	case parent[0] == '[':
		cause = fmt.Sprintf("is a list of length %d", len(keys))
	case parent[0] != '{':
		cause = "is not an object"
	case nearest != "":
		cause += fmt.Sprintf(", but has %.64q", nearest)
	}
	return fmt.Errorf("%s is missing: %s %s", p, formatPath(p.keys[:depth]), cause)
}

// mapOutput gives what a step exposes, from r.result. With an error it still
// gives the keys that could be filled, as the step's undo may need only those.
func (r *run) mapOutput(s *step) ([]byte, error) {
	if s.output == nil {
		if len(r.result) > 0 && r.result[0] == '{' {
			if data := member(r.result, "resultData"); !isNull(data) {
				return data, nil
			}
		}
		return r.result, nil
	}
	output, err := r.render(s.output)
	if err == nil {
		return output, nil
	}
	if s.output.kind != mapTemplate {
		return nil, err
	}
	output = append(output[:0], '{')
	for i, part := range s.output.parts {
		if longer, err := r.appendValue(append(appendComma(output), s.output.labels[i]...), part); err == nil {
			output = longer
		}
	}
	return append(output, '}'), err
}

// appendComma separates the next entry of an open object or array from the last.
func appendComma(b []byte) []byte {
	if len(b) == 0 || b[len(b)-1] == '{' || b[len(b)-1] == '[' {
		return b
	}
	return append(b, ',')
}
