// Package terminal keeps users' text from acting on a terminal.
package terminal

import (
	"strconv"
	"strings"
	"unicode"
)

// Line escapes control characters, line breaks and direction overrides.
func Line(text string) string { return escape(text, "") }

// Lines is [Line], but keeps newlines and tabs.
func Lines(text string) string { return escape(text, "\n\t") }

func escape(text, keep string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) && !strings.ContainsRune(keep, r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
