package meter

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tetratelabs/wazero"

	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

// specPassesMin is how many assertions pass with the suite of the wazero in go.mod.
const specPassesMin = 50_753

// notRun is why an assertion says nothing about the rewriter.
type notRun string

func (n notRun) Error() string { return string(n) }

const (
	inText        notRun = "the module is in the text format"
	importsState  notRun = "the module imports a memory, a table or a global, which the sandbox refuses"
	lacksMemory   notRun = "it is about having no memory, and the rewriter needs one"
	customSection notRun = "the fault is in a custom section, which the rewriter drops"
	memoryMaximum notRun = "the fault is too high a maximum of memory, which the rewriter lowers"
	startDeclared notRun = "the fault is a reference to the start function, which the rewriter declares by exporting it"
	negatedNaN    notRun = "it negates a NaN, where this test expects every NaN to be positive"
)

// specExceptions has the scripts and the lines that fail for a known and harmless reason.
var specExceptions = map[string]notRun{
	"utf8-custom-section-id.wast": customSection,
	"binary-leb128.wast:268":      customSection,
	"binary-leb128.wast:593":      customSection,
	"custom.wast:69":              customSection,
	"custom.wast:77":              customSection,
	"binary.wast:835":             lacksMemory,
	"custom.wast:14":              lacksMemory,
	"memory.wast:67":              memoryMaximum,
	"memory.wast:71":              memoryMaximum,
	"memory.wast:75":              memoryMaximum,
	"ref_func.wast:113":           startDeclared,
	"simd_f64x2_arith.wast:5297":  negatedNaN,
}

func TestTheWebAssemblySuitePassesThroughTheRewriter(t *testing.T) {
	folder, host := specFolder(t), wasmtest.Assemble(t, specHost)
	scripts, err := filepath.Glob(filepath.Join(folder, "*.json"))
	if err != nil {
		t.Fatal(err)
	}
	engines := map[string]wazero.RuntimeConfig{"compiler": wazero.NewRuntimeConfig(), "interpreter": wazero.NewRuntimeConfigInterpreter()}
	for engine, config := range engines {
		t.Run(engine, func(t *testing.T) {
			tally := specTally{left: map[notRun]int{}}
			for _, path := range scripts {
				name := strings.TrimSuffix(filepath.Base(path), ".json") + ".wast"
				t.Run(name, func(t *testing.T) {
					s := newSpecScript(t, config, path, host)
					for _, c := range s.Commands {
						tally.add(t, name, c, s.run(c))
					}
				})
			}
			t.Logf("%d assertions of %d scripts passed", tally.passed, len(scripts))
			for _, reason := range slices.Sorted(maps.Keys(tally.left)) {
				t.Logf("%d were left out: %s", tally.left[reason], reason)
			}
			if tally.passed < specPassesMin {
				t.Errorf("at least %d should pass; the suite was looked for in %s", specPassesMin, folder)
			}
		})
	}
}

// A specTally counts assertions.
type specTally struct {
	passed int
	left   map[notRun]int
}

func (tally *specTally) add(t *testing.T, script string, c specCommand, err error) {
	at := fmt.Sprintf("%s:%d", script, c.Line)
	reason, _ := errors.AsType[notRun](err)
	reason = cmp.Or(reason, specExceptions[at], specExceptions[script])
	switch {
	case err != nil && reason == "":
		t.Errorf("%s: %s %s %s: %v", at, c.Type, c.Action.Field, c.Text, err)
	case !strings.HasPrefix(c.Type, "assert_"):
	case err != nil:
		tally.left[reason]++
	default:
		tally.passed++
	}
}
