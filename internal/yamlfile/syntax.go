package yamlfile

import (
	"regexp"
	"sort"
	"strings"
)

const noBreakSpace = "a no-break space (U+00A0) stands where YAML needs an ordinary one; retype the spaces of this line"

var (
	errorPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)
	quotedText  = regexp.MustCompile(`"(\\.|[^"\\])*"|'[^']*'`)

	misplacedNoBreakSpace = regexp.MustCompile(`^(?:[ -]*|[ -]*[\pL\pN_.-]+:)(\x{a0})`)

	// usualSlips are looked for, in order, in the line that failed. The first
	// group of a pattern marks the column.
	usualSlips = []struct {
		pattern *regexp.Regexp
		message string
	}{
		{regexp.MustCompile(`^[ -]*(\t)`), "a tab indents this line, and YAML allows only spaces there; replace the tabs with spaces"},
		{misplacedNoBreakSpace, noBreakSpace},
		{regexp.MustCompile("^(```)"), "this is a Markdown fence and not YAML; remove the lines of backticks"},
		{regexp.MustCompile(`(?:^|[:,\[-])\s*(\{\{)`), unquotedTemplate},
		{regexp.MustCompile(`[\[{].*(\{\{)`), unquotedTemplate},
		{regexp.MustCompile(`[\[{].*(\$\{)`), `between brackets or braces, a value with "${" needs quotes: "${NAME}"`},
	}

	// remedies go by a part of the library's message.
	remedies = [][2]string{
		{"mapping values are not allowed", `check the indentation, and put a value that holds ": " in quotes`},
		{"unknown escape character", "double the backslash, or use single quotes"},
		{"hexdecimal number", "double the backslash, or use single quotes"},
		{"unexpected end of stream", "close the quote"},
		{"alphabetic or numeric", `put a value that starts with "*" or "&" in quotes`},
		{"unknown anchor", `define it first, or put a value that starts with "*" in quotes`},
		{"cannot start any token", "put the value in quotes"},
		{"control characters", "remove the invisible character"},
		{"", "check the indentation, quotes and brackets here"},
	}
)

// explainSyntax places and rewords a parser's error. The library names the line
// where the enclosing block starts, so the true line is found as the shortest
// start of the file that fails in the same way.
func explainSyntax(filename, text string, cause error) Problem {
	lines := strings.SplitAfter(text, "\n")
	index := sort.Search(len(lines)-1, func(i int) bool {
		_, err := parseDocuments(strings.Join(lines[:i+1], ""))
		return err != nil && err.Error() == cause.Error()
	})
	// A key before a no-break space reads as text, which fails only on the next line.
	if index > 0 && misplacedNoBreakSpace.MatchString(lines[index-1]) {
		index--
	}
	line := lines[index]
	at := func(offset int) Position { return Position{filename, index + 1, len([]rune(line[:offset])) + 1} }
	unquoted := quotedText.ReplaceAllStringFunc(line, func(s string) string { return strings.Repeat("_", len(s)) })
	for _, slip := range usualSlips {
		if match := slip.pattern.FindStringSubmatchIndex(unquoted); match != nil {
			return Problem{at(match[2]), slip.message}
		}
	}
	message := errorPrefix.ReplaceAllString(cause.Error(), "")
	for _, remedy := range remedies {
		if strings.Contains(message, remedy[0]) {
			message += "; " + remedy[1]
			break
		}
	}
	return at(len(line)-len(strings.TrimLeft(line, " "))).Problemf("this is not valid YAML: %s", message)
}
