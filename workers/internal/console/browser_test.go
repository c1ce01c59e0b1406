//go:build browser

package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/workers"
)

const manifestFormat = `
sagas: [order.wasm, %q]
effects:
  "*":
    http: {url: %q}
    retry: {attempts: 3, initial: 20ms, max: 20ms}
    breaker: {off: true}
  flaky.*:
    http: {url: %[2]q}
    upstream: flaky
    breaker: {failures: 1, cooldown: 1h}
  nobody.*: {outside: true}
tenants: {acme: {}}
tokens:
  - {name: ada, token: admin-secret, role: admin, tenant: "*"}
  - {name: wes, token: write-secret, role: write}
  - {name: rae, token: read-secret, role: read, tenant: acme}
`

// TestInBrowser runs test/*.browser.js in Chromium, against real servers.
func TestInBrowser(t *testing.T) {
	chromium, err := exec.LookPath("chromium")
	check(t, err)
	if _, err := os.Stat("node_modules/playwright-core"); err != nil {
		run(t, nil, "npm", "ci", "--silent")
	}
	shop := httptest.NewServer(newShop())
	t.Cleanup(shop.Close)
	workflows, err := filepath.Abs("test/workflows.yaml")
	check(t, err)
	env := []string{
		"WASAGA_TEST_CHROMIUM=" + chromium,
		"WASAGA_TEST_SHOP=" + shop.URL,
		"WASAGA_TEST_SERVER=" + serve(t, fmt.Sprintf(manifestFormat, workflows, shop.URL)),
		"WASAGA_TEST_EMPTY_SERVER=" + serve(t, ""),
	}
	files, err := filepath.Glob("test/*.browser.js")
	if len(files) == 0 {
		t.Fatalf("found no tests: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) { run(t, env, "node", "--test-reporter=spec", file) })
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t *testing.T, env []string, name string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), env...), t.Output(), t.Output()
	check(t, cmd.Run())
}

func serve(t *testing.T, manifest string) (url string) {
	dir := t.TempDir()
	config := filepath.Join(dir, "wasaga.yaml")
	check(t, os.WriteFile(config, []byte("listen: 127.0.0.1:0\n"+manifest), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "order.wasm"), wasmtest.BuildGo(t, "../../../examples/order"), 0o600))
	ctx, stop := context.WithCancel(context.Background())
	ready, stopped := make(chan string, 1), make(chan error, 1)
	go func() {
		stopped <- workers.Run(ctx, workers.Options{Config: config, Log: io.Discard, OnReady: func(at workers.Addresses) { ready <- at.HTTP }})
	}()
	select {
	case err := <-stopped:
		t.Fatalf("the server stopped: %v", err)
	case url = <-ready:
	}
	t.Cleanup(func() {
		stop()
		check(t, <-stopped)
	})
	return url
}

// newShop stands in for every service. An effect succeeds, unless a PUT has given
// it another answer for the payload's "order".
func newShop() http.Handler {
	type key struct{ Order, Effect string }
	type answer struct {
		key
		Status int
		Body   string
	}
	var answers sync.Map
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request answer
		_ = json.NewDecoder(r.Body).Decode(&request) // Not every payload has an order.
		if r.Method == http.MethodPut {
			answers.Store(request.key, request)
			return
		}
		found, _ := answers.LoadOrStore(key{request.Order, r.Header.Get("Wasaga-Effect")}, answer{Status: http.StatusOK, Body: `{"token":"t-1"}`})
		w.WriteHeader(found.(answer).Status)
		_, _ = io.WriteString(w, found.(answer).Body)
	})
}
