package yamlfile

import (
	"fmt"
	"strings"
)

// Limits on a suggestion.
const (
	wordBytesMax     = 128 // The distance is quadratic, and nothing longer is a slip of the hand.
	choicesListedMax = 24  // A longer list hides the problem.
)

// Suggest ends a message about a word that is none of choices: it names the
// nearest choice, or else lists them.
func Suggest(word string, choices []string) string {
	if nearest := Nearest(word, choices); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	if len(choices) == 0 {
		return "remove it"
	}
	if len(choices) > choicesListedMax {
		choices = append(choices[:choicesListedMax:choicesListedMax], "…")
	}
	return "use one of " + strings.Join(choices, ", ")
}

// Nearest gives the choice that word most likely misspells; empty if none is near.
func Nearest(word string, choices []string) string {
	if len(word) > wordBytesMax {
		return ""
	}
	nearest, least := "", min(max(1, len(word)/3)+1, len(word))
	for _, choice := range choices {
		if len(choice) > len(word)+least {
			continue
		}
		if d := distance(strings.ToLower(word), strings.ToLower(choice)); d < least {
			nearest, least = choice, d
		}
	}
	return nearest
}

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b string) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range old {
		old[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := old[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, old[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
		older, old, row = old, row, older
	}
	return old[len(b)]
}
