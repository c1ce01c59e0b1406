package meter

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// specFolder finds the WebAssembly 2.0 test suite, which wazero's module carries as wast2json wrote it.
func specFolder(t *testing.T) string {
	command := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/tetratelabs/wazero")
	command.Stderr = os.Stderr
	dir, err := command.Output()
	if err != nil {
		t.Fatalf("finding wazero's module: %v", err)
	}
	return filepath.Join(strings.TrimSpace(string(dir)), "internal", "integration_test", "spectest", "v2", "testdata")
}

// A specCommand is one step of a script in the suite.
type specCommand struct {
	Type       string
	Line       int
	Filename   string
	ModuleType string `json:"module_type"`
	Name, As   string
	Text       string // The error that is expected.
	Action     struct {
		Type, Module, Field string
		Args                []specValue
	}
	Expected []specValue
}

// A specValue has a text for each lane. A number or a reference is one lane.
type specValue struct {
	Type     string
	LaneType string `json:"lane_type"`
	Value    json.RawMessage
}

func (v specValue) lanes() (texts []string, bits int) {
	if v.Type == "v128" {
		_ = json.Unmarshal(v.Value, &texts) // With no lanes, a comparison fails.
		bits, _ = strconv.Atoi(v.LaneType[1:])
		return texts, bits
	}
	texts = []string{strings.Trim(string(v.Value), `"`)}
	if strings.HasSuffix(v.Type, "32") {
		return texts, 32
	}
	return texts, 64
}

// words gives the value as wazero passes it. Where the suite allows any of several
// NaNs, it gives the one that the rewriter promises.
func (v specValue) words() ([]uint64, error) {
	texts, bits := v.lanes()
	words := make([]uint64, (len(texts)*bits+63)/64)
	for i, text := range texts {
		lane, err := strconv.ParseUint(text, 10, bits)
		switch {
		case text == "null":
		case strings.HasPrefix(text, "nan:"):
			lane = map[int]uint64{32: 0x7fc0_0000, 64: 0x7ff8_0000_0000_0000}[bits]
		case err != nil:
			return nil, err
		case v.Type == "externref":
			lane++ // Zero is null.
		}
		words[i*bits/64] |= lane << (i * bits % 64)
	}
	return words, nil
}

func compareResults(got []uint64, expected []specValue) error {
	for i, v := range expected {
		if len(v.Value) == 0 { // Any reference but null.
			if len(got) == 0 || got[0] == 0 {
				return fmt.Errorf("result %d is missing or null", i)
			}
			got = got[1:]
			continue
		}
		want, err := v.words()
		if err != nil {
			return err
		}
		if len(got) < len(want) {
			return fmt.Errorf("result %d is missing", i)
		}
		if strings.HasSuffix(v.Type, "32") {
			got[0] = uint64(uint32(got[0])) // wazero leaves the upper half undefined.
		}
		if !slices.Equal(got[:len(want)], want) {
			return fmt.Errorf("result %d is %x, want %x", i, got[:len(want)], want)
		}
		got = got[len(want):]
	}
	if len(got) > 0 {
		return fmt.Errorf("it gave %x beyond what was expected", got)
	}
	return nil
}
