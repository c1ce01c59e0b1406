package project

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	guestsdk "github.com/wasaga-runtime/wasaga/guest-sdk"
)

const (
	// stackBytesDefault is the stack of a C or Rust guest. The host restores all
	// memory before each call, so the linkers' defaults of up to 1 MiB cost time.
	stackBytesDefault = 64 << 10

	installClang = "install clang with lld, wasi-libc and its wasm32 runtime (on Debian: apt-get install clang-19 lld-19 " +
		"wasi-libc libclang-rt-19-dev-wasm32; for C++ also libc++-19-dev-wasm32 libc++abi-19-dev-wasm32), " +
		"or set WASI_SDK_PATH to a copy of the WASI SDK"
)

var (
	cSources   = []string{"*.c"}
	cxxSources = []string{"*.cc", "*.cpp", "*.cxx"}
)

func init() {
	// Go and Rust projects may have C files too.
	register(language{name: "c", markers: slices.Concat(cSources, cxxSources), fallback: true, sdk: guestsdk.C, sdkRoot: "c", compile: compileC})
}

// compileC builds the C and C++ files at the top of the project into one module.
func compileC(ctx context.Context, j *job) error {
	scratch := filepath.Dir(j.output)
	// The project's own copy of the header comes first; this one serves a bare folder.
	if err := os.CopyFS(scratch, guestsdk.C); err != nil {
		return err
	}
	c, cxx := sourcesIn(j.dir, cSources), sourcesIn(j.dir, cxxSources)
	flags := []string{
		"--target=wasm32-wasi", "-mexec-model=reactor", "-O2", "-mbulk-memory", "-fno-exceptions", "-Wall",
		"-Isdk", "-I" + filepath.Join(scratch, "c"), "-ffile-prefix-map=" + scratch + "=.",
		"-Wl,--stack-first,--strip-debug", fmt.Sprintf("-Wl,-z,stack-size=%d", stackBytesDefault),
	}
	clang, err := findClang(ctx, scratch, len(cxx) > 0, flags)
	if err != nil {
		return err
	}
	args := slices.Concat(flags, strings.Fields(os.Getenv("WASAGA_CFLAGS")), cxx, []string{"-o", j.output})
	if len(c) > 0 {
		args = slices.Concat(args, []string{"-xc"}, c)
	}
	return j.run(ctx, nil, clang, args...)
}

// sourcesIn lists files as "./name", so that none reads as an option.
func sourcesIn(dir string, patterns []string) []string {
	var sources []string
	for _, pattern := range patterns {
		names, _ := fs.Glob(os.DirFS(dir), pattern) // The patterns are our own.
		for _, name := range names {
			sources = append(sources, "./"+name)
		}
	}
	return sources
}

// findClang gives the first clang that links a trial module. Many machines have
// one that lacks the linker or the libraries for Wasm.
func findClang(ctx context.Context, scratch string, cxx bool, flags []string) (string, error) {
	driver, trialFile, header := "clang", "trial.c", "stdlib.h"
	if cxx {
		driver, trialFile, header = "clang++", "trial.cc", "cstdlib"
	}
	if err := os.WriteFile(filepath.Join(scratch, trialFile), []byte("#include <"+header+">\n"), 0o600); err != nil {
		return "", err
	}
	names := []string{driver}
	const newestClang, oldestClang = 24, 15 // Debian adds the version to the name.
	for version := newestClang; version >= oldestClang; version-- {
		names = append(names, fmt.Sprintf("%s-%d", driver, version))
	}
	if sdk := os.Getenv("WASI_SDK_PATH"); sdk != "" {
		names = []string{filepath.Join(sdk, "bin", driver)}
	}
	var unfit []error
	for _, name := range names {
		clang, err := findTool("", name)
		if err != nil {
			continue
		}
		trial := job{dir: scratch, log: io.Discard}
		if trial.run(ctx, nil, clang, slices.Concat(flags, []string{trialFile, "-o", "trial.wasm"})...) == nil {
			return clang, nil
		}
		unfit = append(unfit, fmt.Errorf("%s can't link for wasm32-wasi", name))
	}
	if err := ctx.Err(); err != nil {
		return "", err
	}
	if len(unfit) == 0 {
		return "", fmt.Errorf("%s was not found; %s", names[0], installClang)
	}
	return "", fmt.Errorf("%w; %s", errors.Join(unfit...), installClang)
}
