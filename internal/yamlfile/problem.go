// Package yamlfile reads the files that people write: text in any Unicode
// encoding, and strict YAML whose every problem has a line and a column.
//
// A plain scalar is a number only if JSON would spell it that way, and a boolean
// only if it is true or false. So NO, 007, 0x1F and 2026-01-01 stay text.
package yamlfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// problemsShownMax keeps the error of a thoroughly wrong file readable.
const problemsShownMax = 50

// Position is a place in a file. Lines and columns count from 1; zero is unknown.
type Position struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Column int    `json:"column"`
}

// String gives file:line:column, without the parts that are unknown.
func (p Position) String() string {
	if p.Line == 0 {
		return p.File
	}
	return strings.TrimPrefix(fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column), ":")
}

// Problemf describes a problem at this position.
func (p Position) Problemf(format string, args ...any) Problem {
	return Problem{p, fmt.Sprintf(format, args...)}
}

// Problem is one thing wrong with a file.
type Problem struct {
	Position
	Message string `json:"message"`
}

func (p Problem) String() string {
	if where := p.Position.String(); where != "" {
		return where + ": " + p.Message
	}
	return p.Message
}

// Problems is the type of every error of this package.
type Problems []Problem

// Error gives one problem a line.
func (ps Problems) Error() string {
	var lines []string
	for _, p := range ps[:min(len(ps), problemsShownMax)] {
		lines = append(lines, p.String())
	}
	if len(ps) > problemsShownMax {
		lines = append(lines, fmt.Sprintf("and %d more problems", len(ps)-problemsShownMax))
	}
	return strings.Join(lines, "\n")
}

// Sorted gives the problems in the file's order, each once.
func (ps Problems) Sorted() Problems {
	ps = slices.Clone(ps)
	slices.SortFunc(ps, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), cmp.Compare(a.Column, b.Column), cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(ps)
}

// Err gives [Problems.Sorted] as an error; nil if there are none.
func (ps Problems) Err() error {
	if len(ps) == 0 {
		return nil
	}
	return ps.Sorted()
}

// positionAt finds a byte offset in UTF-8 text.
func positionAt(filename, text string, offset int) Position {
	before := text[:min(offset, len(text))]
	line := before[strings.LastIndexByte(before, '\n')+1:]
	return Position{filename, strings.Count(before, "\n") + 1, len([]rune(line)) + 1}
}
