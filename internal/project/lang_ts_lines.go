package project

import (
	"encoding/json"
	"fmt"
	"strings"
)

// sourceLines is a source map without source columns and names, and decoded, so
// that a guest spends little memory and fuel on it. It is SourceLines in the SDK.
type sourceLines struct {
	Files []string `json:"files"`
	// Lines has, for each line of the bundle, runs of three numbers: the first
	// column (from 0), the place in Files, and the source line (from 1).
	Lines [][]int `json:"lines"`
}

func sourceLinesJSON(sourceMap []byte) ([]byte, error) {
	var parsed struct {
		Sources  []string `json:"sources"`
		Mappings string   `json:"mappings"`
	}
	if err := json.Unmarshal(sourceMap, &parsed); err != nil {
		return nil, fmt.Errorf("read esbuild's source map: %w", err)
	}
	table := sourceLines{Files: parsed.Sources}
	file, line := 0, 1
	for segments := range strings.SplitSeq(parsed.Mappings, ";") {
		runs, column := []int{}, 0
		for segment := range strings.SplitSeq(segments, ",") {
			deltas := decodeVLQ(segment)
			if len(deltas) > 0 {
				column += deltas[0]
			}
			if len(deltas) >= 3 && (len(runs) == 0 || deltas[1] != 0 || deltas[2] != 0) {
				file, line = file+deltas[1], line+deltas[2]
				runs = append(runs, column, file, line)
			}
		}
		table.Lines = append(table.Lines, runs)
	}
	return json.Marshal(table)
}

// decodeVLQ reads base 64 digits of five bits each, lowest first. A digit's
// sixth bit says that more follow, and a number's lowest bit is its sign.
func decodeVLQ(segment string) (numbers []int) {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
	bits, shift := 0, 0
	for _, letter := range segment {
		digit := strings.IndexRune(alphabet, letter)
		bits |= digit & 31 << shift
		shift += 5
		if digit&32 == 0 {
			numbers = append(numbers, bits>>1*(1-2*(bits&1)))
			bits, shift = 0, 0
		}
	}
	return numbers
}
