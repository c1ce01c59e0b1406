package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

// runOnFiles runs a command in this process, with files as its standard streams.
func runOnFiles(t *testing.T, input string, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "in"), []byte(input), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, stream := range map[string]**os.File{"in": &os.Stdin, "out": &os.Stdout, "err": &os.Stderr} {
		file, err := os.OpenFile(filepath.Join(dir, name), os.O_RDWR|os.O_CREATE, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		original := *stream
		*stream = file
		defer func() { *stream = original; file.Close() }()
	}
	status = run(t.Context(), args)
	out, _ := os.ReadFile(filepath.Join(dir, "out"))
	errs, _ := os.ReadFile(filepath.Join(dir, "err"))
	return status, string(out), string(errs)
}

func TestAuthoringCommands(t *testing.T) {
	spin := wasmtest.Assemble(t, `(module (memory (export "memory") 1)
		(data (i32.const 0) "{\"abi\":1,\"name\":\"spin\"}")
		(func (export "saga_alloc") (param i32) (result i32) (i32.const 64))
		(func (export "saga_describe") (result i64) (i64.const 23))
		(func (export "saga_on_event") (param i32 i32) (result i64) (loop (br 0)) (i64.const 0)))`)
	t.Chdir(t.TempDir())
	for name, content := range map[string][]byte{"spin.wasm": spin, "cut.wasm": spin[:20], "bad.yaml": []byte("sagas: []\nlisten: 7\n")} {
		if err := os.WriteFile(name, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		command, input string
		status         int
		stdout, stderr string
	}{
		{command: "new shop --lang cobol", status: 2, stderr: "choose one of"},
		{command: "new shop --lang yaml", stdout: "wasaga build"},
		{command: "new shop --lang yaml", status: 1, stderr: "exists already"},
		{command: "build shop", stdout: "saga order"},
		{command: "build shop -o out/copy.yaml --json", stdout: `"file":"out/copy.yaml"`},
		{command: "build nowhere", status: 1, stderr: "wasaga new"},
		{command: "validate out/copy.yaml --json", stdout: `"valid":true`},
		{command: "validate shop/wasaga.yaml", stdout: "valid manifest"},
		{command: "validate spin.wasm", stdout: "saga spin"},
		{command: "validate bad.yaml --json", status: 1, stdout: `"line":2`},
		{command: "validate cut.wasm", status: 1, stderr: "cut.wasm"},
		{command: "validate shop", status: 1, stderr: "is a folder"},
		{command: "call shop/order.yaml", input: `{"event":{"payload":{"sku":"` + "\u202e\x7f" + `"}}}`, stdout: `"sku":"\u202e\u007f"}}],"fuel":`},
		{command: "call spin.wasm --fuel 5000", status: 1, stdout: `"fuel":5000`, stderr: "out_of_fuel"},
		{command: "call spin.wasm --fuel 0", status: 2, stderr: "at least 1"},
		{command: "call spin.wasm", input: `{"step":{"step":"a"}}`, status: 1, stderr: "does not export saga_compensate"},
		{command: "conform spin.wasm", status: 1, stdout: "0 passed, 1 failed"},
	} {
		status, stdout, stderr := runOnFiles(t, c.input, strings.Fields(c.command)...)
		brokenJSON := strings.HasPrefix(stdout, "{") && !json.Valid([]byte(stdout))
		if status != c.status || !strings.Contains(stdout, c.stdout) || !strings.Contains(stderr, c.stderr) || brokenJSON {
			t.Errorf("wasaga %s gave status %d and\n%s%s", c.command, status, stdout, stderr)
		}
	}
}
