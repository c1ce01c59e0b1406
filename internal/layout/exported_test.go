package layout

import (
	"flag"
	"go/ast"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const promisesFile = "testdata/exported.txt"

var record = flag.Bool("record", false, "add the newly exported names to "+promisesFile)

// TestExportedNames holds the Go API to docs/compatibility.md. Recording only
// ever adds, so no flag makes a removal pass.
func TestExportedNames(t *testing.T) {
	var exported []string
	eachSource(t, func(path string, file *ast.File, _ []string) {
		dir := filepath.Dir(path)
		// The last two only carry files into the binary: go:embed can't reach them from internal/.
		if file.Name.Name == "main" || slices.Contains(strings.Split(dir, "/"), "internal") || strings.HasPrefix(path, "examples/") || dir == "guest-sdk" {
			return
		}
		for _, line := range declarations(file) {
			exported = append(exported, dir+": "+line)
		}
	})
	text, err := os.ReadFile(promisesFile)
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	for _, line := range promised {
		if !slices.Contains(exported, line) {
			t.Errorf("this is promised, but is gone or has changed; put it back, and add the new form beside it:\n%s", line)
		}
	}
	if *record {
		all := slices.Compact(slices.Sorted(slices.Values(append(promised, exported...))))
		if err := os.WriteFile(promisesFile, []byte(strings.Join(all, "\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range exported {
		if !slices.Contains(promised, line) {
			t.Errorf("this is newly exported; unexport it, or promise it for good with -record:\n%s", line)
		}
	}
}

// declarations gives a line for each exported name, field and method.
func declarations(file *ast.File) (lines []string) {
	ast.Inspect(file, func(node ast.Node) bool {
		switch d := node.(type) {
		case *ast.FuncDecl:
			receiver := typeList(d.Recv, "(", ") ")
			if d.Name.IsExported() && (receiver == "" || token.IsExported(strings.TrimLeft(receiver, "(*"))) {
				lines = append(lines, "func "+receiver+d.Name.Name+signature(d.Type))
			}
		case *ast.TypeSpec:
			if d.Name.IsExported() {
				lines = append(lines, typeLines(d)...)
			}
		case *ast.ValueSpec:
			lines = append(lines, valueLines(d)...)
		default:
			return true
		}
		return false
	})
	return lines
}

func valueLines(spec *ast.ValueSpec) (lines []string) {
	for i, name := range spec.Names {
		if !name.IsExported() {
			continue
		}
		line := "value " + name.Name
		if spec.Type != nil {
			line += " " + types.ExprString(spec.Type)
		}
		// Texts are stored and sent. Numbers are limits and defaults, which may be raised.
		if i < len(spec.Values) {
			if literal, ok := spec.Values[i].(*ast.BasicLit); ok && literal.Kind == token.STRING {
				line += " = " + literal.Value
			}
		}
		lines = append(lines, line)
	}
	return lines
}

func typeLines(spec *ast.TypeSpec) []string {
	head := "type " + spec.Name.Name + typeList(spec.TypeParams, "[", "]")
	switch t := spec.Type.(type) {
	case *ast.StructType:
		lines := []string{head + " struct"}
		for _, line := range members(t.Fields) {
			lines = append(lines, "field "+spec.Name.Name+"."+line)
		}
		return lines
	case *ast.InterfaceType:
		// One line, as a new method breaks those who implement it.
		return []string{head + " interface{" + strings.Join(members(t.Methods), "; ") + "}"}
	}
	if spec.Assign.IsValid() {
		head += " ="
	}
	return []string{head + " " + typeText(spec.Type)}
}

func members(list *ast.FieldList) (lines []string) {
	for _, field := range list.List {
		text := typeText(field.Type)
		if field.Tag != nil {
			text += " " + field.Tag.Value
		}
		if len(field.Names) == 0 {
			lines = append(lines, text)
		}
		for _, name := range field.Names {
			if name.IsExported() {
				lines = append(lines, name.Name+" "+text)
			}
		}
	}
	return lines
}

func typeText(t ast.Expr) string {
	if f, ok := t.(*ast.FuncType); ok {
		return "func" + signature(f)
	}
	return types.ExprString(t)
}

// signature leaves out the parameters' names, which callers do not depend on.
func signature(f *ast.FuncType) string {
	return typeList(f.TypeParams, "[", "]") + typeList(f.Params, "(", ")") + typeList(f.Results, " (", ")")
}

func typeList(list *ast.FieldList, open, end string) string {
	if list == nil {
		return ""
	}
	var texts []string
	for _, field := range list.List {
		texts = append(texts, slices.Repeat([]string{typeText(field.Type)}, max(1, len(field.Names)))...)
	}
	return open + strings.Join(texts, ", ") + end
}
