package yamlfile

import (
	"regexp"
	"unicode/utf16"

	"go.yaml.in/yaml/v3"
)

// The YAML library refuses the escape of a surrogate, even in a pair, which is how
// JSON that is pasted into a file often spells an emoji.
var surrogateEscape = regexp.MustCompile(`\\u[dD][89a-fA-F]`)

// parseWithSurrogates reads such escapes as JSON does; half a pair gives U+FFFD.
//
// Only the library knows which of them are in double quotes and which are plain
// text. So it reads the file twice, with each \uD… raised to \uE… and to \uF…. Where
// the two readings differ, in a character or in a letter, they show what was written.
func parseWithSurrogates(text string) ([]*yaml.Node, error) {
	once, err := parseDocuments(raiseSurrogates(text, 1))
	if err != nil {
		return nil, err
	}
	twice, err := parseDocuments(raiseSurrogates(text, 2))
	if err != nil {
		return nil, err
	}
	restoreSurrogates(once, twice)
	return once, nil
}

func raiseSurrogates(text string, by byte) string {
	return surrogateEscape.ReplaceAllStringFunc(text, func(escape string) string {
		return string([]byte{'\\', 'u', escape[2] + by, escape[3]})
	})
}

func restoreSurrogates(once, twice []*yaml.Node) {
	for i, n := range once {
		restoreSurrogates(n.Content, twice[i].Content)
		if n.Value == twice[i].Value {
			continue
		}
		units, higher := utf16.Encode([]rune(n.Value)), utf16.Encode([]rune(twice[i].Value))
		for j := range units {
			units[j] -= higher[j] - units[j]
		}
		n.Value = string(utf16.Decode(units))
	}
}
