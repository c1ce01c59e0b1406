package client

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

const (
	briefRunesMax = 200 // A payload or a reason can't drown what is around it; JSON has all of it.
	versionDigits = 12
)

// Table prints aligned columns, in which no text can act on a terminal.
type Table struct{ rows []string }

// Add appends a row.
func (t *Table) Add(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = terminal.Line(fmt.Sprint(cell))
	}
	t.rows = append(t.rows, strings.Join(texts, "\t"))
}

// Print writes the rows and forgets them.
func (t *Table) Print(w io.Writer) {
	var aligned strings.Builder
	columns := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range t.rows {
		fmt.Fprintln(columns, row)
	}
	columns.Flush()
	for row := range strings.Lines(aligned.String()) {
		fmt.Fprintln(w, strings.TrimRight(row, " \n"))
	}
	t.rows = nil
}

// Brief cuts a long text.
func Brief(text string) string {
	if utf8.RuneCountInString(text) <= briefRunesMax {
		return text
	}
	return fmt.Sprintf("%.*s… (%d bytes)", briefRunesMax, text, len(text))
}

// Short gives as much of a version's hash as people need.
func Short(version string) string { return version[:min(len(version), versionDigits)] }
