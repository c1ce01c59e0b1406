// Package jsontest makes input for tests of JSON readers.
package jsontest

import (
	"iter"
	"slices"
)

// Neighbours gives text, then each text that is one cut, dropped, changed or added byte away from it.
func Neighbours(text string) iter.Seq[[]byte] {
	const alphabet = " \n\"\\/,:{}[]-+.019deEnuZ\x00\x7f\xc3\xff"
	return func(yield func([]byte) bool) {
		for i := len(text); i >= 0; i-- {
			head, tail, rest := []byte(text[:i]), []byte(text[i:]), []byte(text[min(i+1, len(text)):])
			near := [][]byte{head, slices.Concat(head, rest)}
			for _, c := range []byte(alphabet) {
				near = append(near, slices.Concat(head, []byte{c}, rest), slices.Concat(head, []byte{c}, tail))
			}
			if slices.ContainsFunc(near, func(data []byte) bool { return !yield(data) }) {
				return
			}
		}
	}
}
