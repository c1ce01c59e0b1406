//go:build sdks

package sdktest

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/project"
)

func TestNewBuildTest(t *testing.T) {
	for _, language := range []string{"rust", "c"} {
		t.Run(language, func(t *testing.T) {
			dir := t.TempDir()
			run(t, dir, binary(t), "new", ".", "--lang", language)
			run(t, dir, binary(t), "build")
			run(t, dir, binary(t), "test")
			run(t, dir, binary(t), "check", "order.wasm", "--input", `{"sku":"WIDGET","cents":1299}`)
		})
	}
}

func writeOld(t *testing.T, dir, name, text string) {
	t.Helper()
	file, old := filepath.Join(dir, name), time.Now().Add(-time.Hour)
	must(t, os.WriteFile(file, []byte(text), 0o600))
	must(t, os.Chtimes(file, old, old))
}

// tinyCrate is a crate with no dependencies, whose module holds word. Its files
// are older than any build of it.
func tinyCrate(t *testing.T, word, settings string) string {
	t.Helper()
	dir := t.TempDir()
	writeOld(t, dir, "Cargo.toml", `[package]
name = "namesake"
edition = "2024"
[profile.release]
lto = true
codegen-units = 1
panic = "abort"
strip = "debuginfo"
[lib]
path = "lib.rs"
`+settings)
	writeOld(t, dir, "lib.rs", `#[unsafe(no_mangle)] extern "C" fn word() -> *const u8 { "`+word+`".as_ptr() }`)
	return dir
}

const cdylib = "crate-type = [\"cdylib\"]\n"

func TestRustProjectsOfOneNameStayApart(t *testing.T) {
	dirs := map[string]string{"first-saga": tinyCrate(t, "first-saga", cdylib), "second-saga": tinyCrate(t, "second-saga", cdylib)}
	for _, word := range []string{"first-saga", "second-saga", "first-saga"} {
		delete(compiled, dirs[word])
		if !bytes.Contains(compile(t, dirs[word]), []byte(word)) {
			t.Fatalf("building %s gave another project's module", word)
		}
	}
}

func TestCxxLibraryAndMixedSources(t *testing.T) {
	dir := t.TempDir()
	writeOld(t, dir, "wasaga.c", "#define WASAGA_IMPLEMENTATION\n#include \"wasaga.h\"\n")
	writeOld(t, dir, "saga.cpp", `#include "wasaga.h"
#include <string>
static const std::string greeting(40, '!');
void wasaga_describe(wasaga_builder *d) { wasaga_put(d, "name", wasaga_text("greet")); }
void wasaga_compensate(wasaga_call *) {}
void wasaga_on_event(wasaga_call *call) {
  std::string text = wasaga_as_text(wasaga_get(call->event, "payload")) + greeting;
  wasaga_complete(call, wasaga_text(text.c_str()));
}`)
	greet := caller{t: t, program: load(t, dir)}
	text := strings.Repeat("x", 100<<10)
	if item := greet.start(`"` + text + `"`); string(item.Payload) != `"`+text+strings.Repeat("!", 40)+`"` {
		t.Errorf("got %.200s", item.Payload)
	}
}

func TestBuildErrorsSayWhatToDo(t *testing.T) {
	noTools := t.TempDir()
	for _, c := range []struct{ name, dir, path, want string }{
		{"no cargo", rustOrder.dir, noTools, "rustup target add wasm32-unknown-unknown"},
		{"no clang", cOrder.dir, noTools, "apt-get install clang-19"},
		{"no cdylib", tinyCrate(t, "", ""), os.Getenv("PATH"), `add crate-type = ["cdylib"]`},
		{"odd stack", tinyCrate(t, "", cdylib+"[package.metadata.wasaga]\nstack-bytes = 1000\n"), os.Getenv("PATH"), "give a multiple of 16"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Setenv("PATH", c.path)
			t.Setenv("WASI_SDK_PATH", "")
			if _, err := project.Compile(t.Context(), c.dir, io.Discard); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q in it", err, c.want)
			}
		})
	}
}
