package sagatest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// diffCellsMax bounds the table that aligns two transitions. Past it, all the
// lines from the first difference on are shown as changed.
const diffCellsMax = 1 << 20

// paragraph is one transition of a transcript.
type paragraph struct {
	line  int // Of its start in the file.
	lines []string
}

// Diff shows the first transition in which a transcript differs from its golden
// file, and is empty if none does. Line ends, byte-order marks and spaces at the
// end of a line make no difference. With ignoreState, neither do states: they are
// laid out differently by each SDK.
func Diff(golden, transcript []byte, ignoreState bool) string {
	if text, err := yamlfile.Text(golden); err == nil {
		golden = text
	} // Otherwise it is not text, and differs as it stands.
	want, got := paragraphs(string(golden), ignoreState), paragraphs(string(transcript), ignoreState)
	for i := range max(len(want), len(got)) {
		var w, g paragraph
		where := "after the golden file's end"
		if i < len(want) {
			w, where = want[i], fmt.Sprintf("at line %d of the golden file", want[i].line)
		}
		if i < len(got) {
			g = got[i]
		}
		if !slices.Equal(w.lines, g.lines) {
			return fmt.Sprintf("transition %d differs, %s (- golden, + now):\n%s", i+1, where, terminal.Lines(diffLines(w.lines, g.lines)))
		}
	}
	return ""
}

func paragraphs(text string, ignoreState bool) (all []paragraph) {
	open, inState := false, false
	for i, line := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		line = strings.TrimRight(line, " \t\r")
		// The state is the last thing before the status.
		inState = line == statePrefix || strings.HasPrefix(line, statePrefix+" ") || inState && line != "" && !strings.HasPrefix(line, "  => ")
		switch {
		case line == "":
			open = false
		case inState && ignoreState:
		case open:
			all[len(all)-1].lines = append(all[len(all)-1].lines, line)
		default:
			all, open = append(all, paragraph{i + 1, []string{line}}), true
		}
	}
	return all
}

// diffLines marks what lies outside a longest common subsequence.
func diffLines(a, b []string) string {
	var common [][]int32
	if (len(a)+1)*(len(b)+1) <= diffCellsMax {
		common = commonLengths(a, b)
	}
	var out []string
	for i, j := 0, 0; i < len(a) || j < len(b); {
		switch {
		case i < len(a) && j < len(b) && a[i] == b[j]:
			out, i, j = append(out, "  "+a[i]), i+1, j+1
		case i < len(a) && (j == len(b) || common == nil || common[i+1][j] >= common[i][j+1]):
			out, i = append(out, "- "+a[i]), i+1
		default:
			out, j = append(out, "+ "+b[j]), j+1
		}
	}
	return strings.Join(out, "\n")
}

// commonLengths holds at [i][j] how many lines a[i:] and b[j:] share in order.
func commonLengths(a, b []string) [][]int32 {
	table := make([][]int32, len(a)+1)
	for i := len(a); i >= 0; i-- {
		table[i] = make([]int32, len(b)+1)
		for j := len(b) - 1; j >= 0 && i < len(a); j-- {
			if table[i][j] = max(table[i+1][j], table[i][j+1]); a[i] == b[j] {
				table[i][j] = table[i+1][j+1] + 1
			}
		}
	}
	return table
}
