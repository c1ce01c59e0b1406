package project

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// engineStackBytes is SCRIPT_STACK_BYTES in engine.c, and room to report an overflow.
const engineStackBytes = 160 << 10

var (
	engineUnits = []string{"quickjs", "dtoa", "libregexp", "libunicode"}
	// EMSCRIPTEN makes the interpreter dispatch with a switch. Wasm has no
	// computed goto, and what clang makes of one is large and slow.
	engineFlags = []string{"--target=wasm32-wasi", "-O2", "-mbulk-memory", "-mnontrapping-fptoint", "-DNDEBUG", "-D_GNU_SOURCE", "-DEMSCRIPTEN"}
	// With the stack first, an overrun traps and can't reach the data.
	engineLinkFlags = []string{"-mexec-model=reactor", fmt.Sprintf("-Wl,--stack-first,-z,stack-size=%d,--strip-debug", engineStackBytes)}
)

// engine is QuickJS, compiled, and the clang that links it.
type engine struct{ clang, objects string }

func findEngine(ctx context.Context, j *job) (engine, error) {
	clang, err := findClang(ctx, filepath.Dir(j.output), false, slices.Concat(engineFlags, engineLinkFlags))
	if err != nil {
		return engine{}, err
	}
	objects, err := cachedQuickJS(ctx, j, clang)
	return engine{clang, objects}, err
}

// link makes a module of QuickJS and the C files among args.
func (e engine) link(ctx context.Context, j *job, output string, args ...string) error {
	args = slices.Concat(engineFlags, engineLinkFlags, []string{"-I", e.objects, "-o", output}, args)
	for _, unit := range engineUnits {
		args = append(args, filepath.Join(e.objects, unit+".o"))
	}
	return j.run(ctx, nil, e.clang, args...)
}

// linkScript writes the module: QuickJS, the SDK's engine.c, and the script and its library as data.
func linkScript(ctx context.Context, j *job, sdk fs.FS, s script, library standardLibrary) error {
	e, err := findEngine(ctx, j)
	if err != nil {
		return err
	}
	standard, err := library.bundle(j)
	if err != nil {
		return err
	}
	sources := filepath.Join(filepath.Dir(j.output), "engine")
	args := []string{filepath.Join(sources, "engine.c"), filepath.Join(sources, "script.c")}
	var polyfills string
	if len(library.packages) == 0 {
		// A function is hoisted, so it can come last, where it moves none of the bundle's lines.
		s.code = append(s.code, standard...)
	} else {
		if polyfills, err = e.polyfillsInC(ctx, j, standard, library.data.text); err != nil {
			return err
		}
		args = append(args, "-Wl,--wrap=JS_NewContext")
	}
	glue, err := fs.Sub(sdk, "engine")
	if err == nil {
		err = os.CopyFS(sources, glue)
	}
	if err == nil {
		data := polyfills + cConstant("wasaga_script", s.code) + cConstant("wasaga_lines", s.lines)
		err = os.WriteFile(filepath.Join(sources, "script.c"), []byte(data), 0o644)
	}
	if err != nil {
		return fmt.Errorf("prepare the JavaScript engine's sources: %w", err)
	}
	return e.link(ctx, j, j.output, args...)
}

// polyfillsInC gives standard/c/polyfills.c with the constants that it needs.
func (e engine) polyfillsInC(ctx context.Context, j *job, script, data []byte) (string, error) {
	loader, err := readStandard("c/polyfills.c")
	if err != nil {
		return "", err
	}
	bytecode, err := e.bytecode(ctx, j, script)
	return string(loader) + cConstant("wasaga_bytecode", bytecode) + cConstant("wasaga_data", data), err
}

// cachedQuickJS gives the folder of QuickJS's objects and headers, which it makes if need be.
func cachedQuickJS(ctx context.Context, j *job, clang string) (string, error) {
	version, err := exec.CommandContext(ctx, clang, "--version").Output()
	if err != nil {
		return "", fmt.Errorf("%s --version: %w; install it again", clang, err)
	}
	return cachedFolder("quickjs", fmt.Append(version, quickJSSHA256, engineFlags), hasEngine, func(dir string) error {
		if err := unpackQuickJS(ctx, j, dir); err != nil {
			return err
		}
		_, _ = fmt.Fprintln(j.log, "Compiling the JavaScript engine. Only the first build does this.")
		for _, unit := range engineUnits {
			base := filepath.Join(dir, unit)
			if err := j.run(ctx, nil, clang, slices.Concat(engineFlags, []string{"-c", base + ".c", "-o", base + ".o"})...); err != nil {
				return err
			}
		}
		return nil
	})
}

func hasEngine(dir string) bool {
	return !slices.ContainsFunc(engineUnits, func(unit string) bool {
		_, err := os.Stat(filepath.Join(dir, unit+".o"))
		return err != nil
	})
}

// cConstant defines name as data, with a NUL after it, and name_size as its length.
func cConstant(name string, data []byte) string {
	var c strings.Builder
	fmt.Fprintf(&c, "const __SIZE_TYPE__ %s_size = %d;\nconst char %s[] = \"", name, len(data), name)
	for _, b := range data {
		if b < ' ' || b > '~' || b == '"' || b == '\\' || b == '?' {
			fmt.Fprintf(&c, "\\%03o", b)
		} else {
			c.WriteByte(b)
		}
	}
	return c.String() + "\";\n"
}
