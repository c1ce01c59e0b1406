package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers"
)

const provedWorkflow = `workflows:
  visit:
    steps:
      - {name: book, command: seats.book, input: {for: "{{payload.guest}}"}, compensate: {command: seats.free}}
      - {name: nap, sleep: 20ms}
      - {name: approval, wait: approved}
`

// proof is a command line, its exit status and part of its output.
type proof struct {
	command string
	status  int
	output  string
}

func prove(t *testing.T, proofs ...proof) {
	t.Helper()
	for _, p := range proofs {
		status, stdout, stderr := runOnFiles(t, "", strings.Fields(p.command)...)
		if status != p.status || !strings.Contains(stdout+stderr, p.output) {
			t.Errorf("%s: status %d, want %d and %q:\n%s%s", p.command, status, p.status, p.output, stdout, stderr)
		}
	}
}

// proveIn moves to a new folder that holds the files.
func proveIn(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, content := range files {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestCheckAndTestCommands(t *testing.T) {
	proveIn(t, map[string]string{"visit.yaml": provedWorkflow, "in.json": `{"guest":"Ann"}`, "empty.json": ""})
	prove(t,
		proof{"test", 1, "no scenario was found"},
		proof{"check visit.yaml --input @in.json", 0, "explored exhaustively"},
		proof{"check --input @in.json --states 3 --walks 5 --json", 0, `"exhaustive":false`},
		proof{"check --input @in.json --graph", 0, "flowchart TD"},
		proof{"check --input {", 2, "not valid JSON"},
		proof{"check --input in.json", 2, "write @in.json"},
		proof{"check --input @empty.json", 2, "empty.json is empty"},
		proof{"check --input=", 2, "--input is empty"},
		proof{"check --output book=@empty.json", 2, "empty.json is empty"},
		proof{"check --event a --event a=1", 2, "twice"},
		proof{"check --output book", 2, "has no value"},
		proof{"check --depth 0", 2, "at least 1"},
		proof{`check --input @in.json --output book=7 --invariant steps.book.output!=7 --save tests`, 1, "breaks the invariant"},
		proof{"check tests/invariant-1.scenario.yaml", 1, `Step "book" succeeds with 7`},
		proof{"test --update --junit report.xml", 1, "0 passed, 1 failed"},
		proof{"test --junit new/folder/report.xml", 1, "0 passed, 1 failed"},
		proof{"test --json", 1, `"failed":1`},
		proof{"test --run (", 2, "missing closing )"},
		proof{"test --engine v8", 2, "use wazero"},
	)
	if report, err := os.ReadFile("report.xml"); err != nil || !bytes.Contains(report, []byte(`failures="1"`)) {
		t.Errorf("%v: %s", err, report)
	}
}

// serveForProof runs a server on the manifest in the working folder.
func serveForProof(t *testing.T) *client.Client {
	ctx, stop := context.WithCancel(context.Background())
	ready, ended := make(chan workers.Addresses, 1), make(chan error, 1)
	go func() {
		ended <- workers.Run(ctx, workers.Options{Log: io.Discard, OnReady: func(a workers.Addresses) { ready <- a }})
	}()
	select {
	case err := <-ended:
		stop()
		t.Fatal(err)
		return nil
	case addresses := <-ready:
		t.Cleanup(func() {
			stop()
			if err := <-ended; err != nil {
				t.Error(err)
			}
		})
		t.Setenv("WASAGA_URL", addresses.HTTP)
		return &client.Client{URL: addresses.HTTP}
	}
}

func TestAHistoryFromAServerPassesUnchanged(t *testing.T) {
	services := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); bytes.Contains(body, []byte(`"fail":true`)) {
			w.WriteHeader(http.StatusUnprocessableEntity)
		}
		fmt.Fprintf(w, "{\n  \"token\": %q, \"rate\": 1.10, \"note\": \"\\u00e9<\"\n}", r.Header.Get("Idempotency-Key"))
	}))
	defer services.Close()
	proveIn(t, map[string]string{
		"order.wasm":      string(wasmtest.BuildGo(t, "../../examples/order")),
		"visit.yaml":      provedWorkflow,
		"next/visit.yaml": strings.Replace(provedWorkflow, "seats.book", "seats.take", 1),
		"wasaga.yaml":     fmt.Sprintf("listen: 127.0.0.1:0\nnats: {listen: '127.0.0.1:0'}\nsagas: [order.wasm, visit.yaml]\neffects: {'*': {http: {url: %q}}}\n", services.URL),
	})
	server := serveForProof(t)
	want := func(status saga.Status) func(*client.Instance, error) {
		return func(in *client.Instance, err error) {
			t.Helper()
			if err != nil || in.Status != status {
				t.Fatalf("want %s: %v %+v", status, err, in)
			}
		}
	}
	ctx, patience := t.Context(), time.Minute
	want(saga.Completed)(server.Start(ctx, "order", "o/1", []byte(`{"id":"1","customer":"Ann Lee"}`), patience))
	want(saga.Compensated)(server.Start(ctx, "order", "o-2", []byte(`{"id":"2","customer":"Ann Lee","failShip":true}`), patience))
	want(saga.Executing)(server.Start(ctx, "visit", "v", []byte(`{"guest":"Ann Lee"}`), 0))
	want(saga.Completed)(server.Send(ctx, "visit", "v", "approved", "e-1", []byte(`{"by":"Bo"}`), patience))
	prove(t,
		proof{"export order o/1", 0, "order-o_1.scenario.yaml"},
		proof{"export order o-2", 0, "order-o-2.golden"},
		proof{"export visit v", 0, "Wrote"},
		proof{"export visit v", 1, "--force"},
		proof{"export visit nobody", 1, "nobody"},
		proof{"export order o-2 --mask customer -o a/b/c/masked --module order.wasm", 0, "Wrote"},
		proof{"test", 0, "4 passed, 0 failed"},
		proof{"replay order.wasm", 0, "2 agree, 0 differ"},
		proof{"replay order.wasm --status COMPENSATED --json", 0, `"agree":1`},
		proof{"replay order.wasm --limit 1", 0, "raise --limit"},
		proof{"replay next/visit.yaml", 1, "+ step book: effect seats.take"},
		proof{"replay visit.yaml v nobody", 1, "1 agree, 0 differ, 1 could not"},
	)
	for _, file := range []string{"order-o-2.scenario.yaml", "order-o-2.golden"} {
		if text, err := os.ReadFile("a/b/c/masked/" + file); err != nil || bytes.Contains(text, []byte("Ann")) {
			t.Errorf("%v: %s", err, text)
		}
	}
}
