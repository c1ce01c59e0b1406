package project

import (
	"context"
	"crypto/sha256"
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

// linkScript writes the module: QuickJS, the SDK's engine.c, and the script as data.
func linkScript(ctx context.Context, j *job, sdk fs.FS, s script) error {
	scratch := filepath.Dir(j.output)
	clang, err := findClang(ctx, scratch, false, slices.Concat(engineFlags, engineLinkFlags))
	if err != nil {
		return err
	}
	objects, err := cachedQuickJS(ctx, j, clang)
	if err != nil {
		return err
	}
	sources := filepath.Join(scratch, "engine")
	glue, err := fs.Sub(sdk, "engine")
	if err == nil {
		err = os.CopyFS(sources, glue)
	}
	if err == nil {
		data := cConstant("wasaga_script", s.code) + cConstant("wasaga_lines", s.lines)
		err = os.WriteFile(filepath.Join(sources, "script.c"), []byte(data), 0o644)
	}
	if err != nil {
		return fmt.Errorf("prepare the JavaScript engine's sources: %w", err)
	}
	args := slices.Concat(engineFlags, engineLinkFlags, []string{
		"-I", objects, "-o", j.output,
		filepath.Join(sources, "engine.c"), filepath.Join(sources, "script.c"),
	})
	for _, unit := range engineUnits {
		args = append(args, filepath.Join(objects, unit+".o"))
	}
	return j.run(ctx, nil, clang, args...)
}

// cachedQuickJS gives the folder of QuickJS's objects and headers, which it makes if need be.
func cachedQuickJS(ctx context.Context, j *job, clang string) (string, error) {
	version, err := exec.CommandContext(ctx, clang, "--version").Output()
	if err != nil {
		return "", fmt.Errorf("%s --version: %w; install it again", clang, err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("%w; the JavaScript engine needs a cache folder, so set one", err)
	}
	cache = filepath.Join(cache, "wasaga", "quickjs")
	key := sha256.Sum256(fmt.Append(version, quickJSSHA256, engineFlags))
	dir := filepath.Join(cache, fmt.Sprintf("%x", key[:12]))
	if hasEngine(dir) {
		return dir, nil
	}

	// Builds that run at once each work apart, and the first to finish is kept.
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return "", fmt.Errorf("%w; make the cache folder writable", err)
	}
	work, err := os.MkdirTemp(cache, "partial-")
	if err != nil {
		return "", fmt.Errorf("%w; make the cache folder writable", err)
	}
	defer os.RemoveAll(work)
	if err := unpackQuickJS(ctx, j, work); err != nil {
		return "", err
	}
	_, _ = fmt.Fprintln(j.log, "Compiling the JavaScript engine. Only the first build does this.")
	for _, unit := range engineUnits {
		base := filepath.Join(work, unit)
		if err := j.run(ctx, nil, clang, slices.Concat(engineFlags, []string{"-c", base + ".c", "-o", base + ".o"})...); err != nil {
			return "", err
		}
	}
	if err := os.Rename(work, dir); err != nil && !hasEngine(dir) {
		return "", fmt.Errorf("%w; delete %s and build again", err, dir)
	}
	return dir, nil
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
