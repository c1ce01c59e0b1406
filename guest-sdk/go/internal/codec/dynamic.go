package codec

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// value reads any JSON as encoding/json would into an empty interface.
func (s *Scanner) value() any {
	switch s.Peek() {
	case '"':
		return s.String()
	case '{':
		object := map[string]any{}
		for s.Enter(); s.More(); {
			key := s.Key()
			object[key] = s.value()
		}
		return object
	case '[':
		list := []any{}
		for s.Enter(); s.More(); {
			list = append(list, s.value())
		}
		return list
	case 'n':
		s.Raw()
		return nil
	case 't', 'f':
		return s.Raw() == "true"
	}
	return json.Number(s.Raw())
}

func appendValue(b []byte, value any, depth int) (_ []byte, err error) {
	if depth > depthMax {
		return nil, errCycle
	}
	switch value := value.(type) {
	case nil:
		return append(b, "null"...), nil
	case string:
		return AppendString(b, value), nil
	case json.Number:
		if isInteger(string(value)) {
			return append(b, value...), nil
		}
	case map[string]any:
		return appendMembers(b, value, depth+1)
	case []any:
		if len(value) == 0 {
			break
		}
		separator := byte('[')
		for _, element := range value {
			if b, err = appendValue(append(b, separator), element, depth+1); err != nil {
				return nil, err
			}
			separator = ','
		}
		return append(b, ']'), nil
	}
	typed := Of(value)
	return typed.plan.encode(b, typed.at, depth+1)
}

func isInteger(text string) bool {
	digits := strings.TrimPrefix(text, "-")
	for i := range len(digits) {
		if digits[i]-'0' > 9 {
			return false
		}
	}
	return len(digits) == 1 || len(digits) > 1 && digits[0] != '0'
}

func appendMembers(b []byte, object map[string]any, depth int) (_ []byte, err error) {
	if object == nil {
		return append(b, "null"...), nil
	}
	keys := slices.AppendSeq(make([]string, 0, len(object)), maps.Keys(object))
	slices.Sort(keys)
	b = append(b, '{')
	for i, key := range keys {
		if i > 0 {
			b = append(b, ',')
		}
		if b, err = appendValue(append(AppendString(b, key), ':'), object[key], depth); err != nil {
			return nil, err
		}
	}
	return append(b, '}'), nil
}
