// Package layout holds the tree to the layers that docs/architecture.md describes.
package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	root   = "../.."
	module = "github.com/wasaga-runtime/wasaga/"
)

// eachSource visits every Go file that is not a test, whatever its build tags.
func eachSource(t *testing.T, visit func(path string, file *ast.File, imports []string)) {
	seen := 0
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", ".tools", "node_modules", "testdata", "target"}, entry.Name()) {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, 0)
		if err != nil {
			return err
		}
		var imports []string
		for _, spec := range file.Imports {
			imports = append(imports, strings.Trim(spec.Path.Value, `"`))
		}
		visit(path, file, imports)
		seen++
		return nil
	})
	if err != nil || seen == 0 {
		t.Fatalf("read %d files: %v", seen, err)
	}
}

func TestImportsPointDown(t *testing.T) {
	may := map[string][]string{
		"cmd":       {"workers", "runtime", "host", "abi", "internal"},
		"workers":   {"workers", "runtime", "host", "abi", "internal"},
		"runtime":   {"runtime", "host", "abi", "internal"},
		"host":      {"host", "abi"},
		"abi":       {},
		"guest-sdk": {"guest-sdk", "abi"},
		"examples":  {"examples", "guest-sdk", "workers", "runtime", "host", "abi"},
	}
	eachSource(t, func(path string, _ *ast.File, imports []string) {
		layer, _, _ := strings.Cut(path, "/")
		for _, imported := range imports {
			inside, ours := strings.CutPrefix(imported, module)
			target, _, _ := strings.Cut(inside, "/")
			switch {
			case ours && layer != "internal" && !slices.Contains(may[layer], target):
				t.Errorf("%s imports %s", path, inside)
			case !ours && (layer == "abi" || layer == "guest-sdk") && strings.Contains(target, "."):
				t.Errorf("%s imports %s, which is not in the standard library", path, imported)
			}
		}
	})
}

func TestTheRulesTouchNothing(t *testing.T) {
	// gotest is the shell that reads scenario files for go test; it decides nothing.
	pure := func(path string) bool {
		return strings.HasPrefix(path, "runtime/") && !strings.HasPrefix(path, "runtime/sagatest/gotest/") ||
			slices.Contains([]string{"internal/rawjson", "internal/expression", "internal/routing", "internal/yamlfile", "internal/terminal"}, filepath.Dir(path))
	}
	impure := []string{"os", "net", "syscall", "log", "crypto/rand", "math/rand", "io/ioutil"}
	clock := []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "NewTimer", "NewTicker", "Tick", "Local"}
	eachSource(t, func(path string, file *ast.File, imports []string) {
		if !pure(path) {
			return
		}
		for _, imported := range imports {
			top, _, _ := strings.Cut(imported, "/")
			inside, ours := strings.CutPrefix(imported, module)
			if slices.Contains(impure, imported) || slices.Contains(impure, top) || ours && inside != "abi" && !pure(inside+"/x.go") {
				t.Errorf("%s imports %s", path, imported)
			}
		}
		ast.Inspect(file, func(node ast.Node) bool {
			if selector, ok := node.(*ast.SelectorExpr); ok {
				from, _ := selector.X.(*ast.Ident)
				name := selector.Sel.Name
				if from != nil && (from.Name == "time" && slices.Contains(clock, name) || from.Name == "rand" && !slices.Contains([]string{"New", "NewPCG", "Rand"}, name)) {
					t.Errorf("%s uses %s.%s", path, from.Name, name)
				}
			}
			return true
		})
	})
}

func TestEffectHandlersNeedNoCgo(t *testing.T) {
	list := exec.Command("go", "list", "-deps", "-f", "{{if and .CgoFiles (not .Standard)}}{{.ImportPath}}{{end}}", module+"workers/effect")
	if out, err := list.CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("%s %v", out, err)
	}
}
