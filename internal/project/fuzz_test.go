package project

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

// FuzzSourceMap reads its input as mappings, and as numbers to write mappings from.
func FuzzSourceMap(f *testing.F) {
	f.Add([]byte("AAAA,IAAI;;ACgBA,E,CDDCA"))
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x00\x10\x00\x00\x01\x00\x00\x01\x00\x01\x00\x00\x00\x00\x00\x00\x02"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if lines := readMappings(t, string(data)); len(lines) != strings.Count(string(data), ";")+1 {
			t.Errorf("%q gave %d lines", data, len(lines))
		}

		var segments []string
		var want []int
		var column, file, line int
		for ; len(data) >= 8; data = data[8:] {
			width := int(binary.BigEndian.Uint16(data))
			nextFile, nextLine := int(binary.BigEndian.Uint16(data[2:])), int(binary.BigEndian.Uint32(data[4:])>>1)
			segments = append(segments, encodeVLQ(width, nextFile-file, nextLine-line, 0))
			if column += width; want == nil || nextFile != file || nextLine != line {
				want = append(want, column, nextFile, nextLine+1)
			}
			file, line = nextFile, nextLine
		}
		mappings := strings.Join(segments, ",")
		if got := readMappings(t, mappings)[0]; !slices.Equal(got, want) {
			t.Errorf("%s read as %v, want %v", mappings, got, want)
		}
	})
}

func readMappings(t *testing.T, mappings string) [][]int {
	sourceMap, _ := json.Marshal(map[string]string{"mappings": mappings})
	var table sourceLines
	text, err := sourceLinesJSON(sourceMap)
	if err != nil || json.Unmarshal(text, &table) != nil {
		t.Fatalf("%q gave %s, %v", mappings, text, err)
	}
	return table.Lines
}

func encodeVLQ(numbers ...int) string {
	var text []byte
	for _, n := range numbers {
		bits := n << 1
		if n < 0 {
			bits = -n<<1 | 1
		}
		for more := true; more; {
			digit := byte(bits & 31)
			bits >>= 5
			if more = bits > 0; more {
				digit |= 32
			}
			text = append(text, base64.StdEncoding.EncodeToString([]byte{digit << 2})[0])
		}
	}
	return string(text)
}
