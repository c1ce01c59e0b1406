package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers"
)

// serve runs the example's own manifest from a scratch folder, on a free port.
func serve(t *testing.T) (url string) {
	dir := t.TempDir()
	for _, name := range []string{"wasaga.yaml", "provisioning.yaml"} {
		text := strings.ReplaceAll(read(t, name), "127.0.0.1:7280", "127.0.0.1:0")
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	ready, done := make(chan string, 1), make(chan struct{})
	go func() {
		defer close(done)
		options := workers.Options{Config: filepath.Join(dir, "wasaga.yaml"), Log: io.Discard, OnReady: func(a workers.Addresses) { ready <- a.HTTP }}
		if err := workers.Run(ctx, options); err != nil {
			t.Error(err)
		}
	}()
	t.Cleanup(func() { stop(); <-done })
	select {
	case url = <-ready:
	case <-done:
		t.Fatal("the server stopped before it was ready")
	}
	return url
}

func read(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join("..", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestProvisioning(t *testing.T) {
	created := []string{`"app.deploy" "ws-acme"`, `"database.create" "ws-acme"`, `"storage.create" "ws-acme"`}
	for _, test := range []struct {
		refuse, status, output string
		calls                  []string
	}{
		{"", "COMPLETED", `{"address":"https://acme.example.com","deployment":"id-ws-acme"}`, []string{`"dns.create" "acme.example.com"`}},
		{"dns.create", "COMPENSATED", "", []string{`"dns.create" refused`, `"app.remove" "id-ws-acme"`, `"database.drop" "ws-acme"`, `"storage.delete" "ws-acme"`}},
	} {
		t.Run(test.status, func(t *testing.T) {
			var mu sync.Mutex
			var calls []string
			upstream := httptest.NewServer(services(test.refuse, func(format string, args ...any) {
				mu.Lock()
				defer mu.Unlock()
				calls = append(calls, fmt.Sprintf(format, args...))
			}))
			defer upstream.Close()
			t.Setenv("SERVICES_URL", upstream.URL)

			response, err := http.Post(serve(t)+"/v1/sagas/provision-workspace/acme?wait=60s", "application/json", strings.NewReader(read(t, "input.json")))
			if err != nil {
				t.Fatal(err)
			}
			defer response.Body.Close()
			var saga struct {
				Status any
				Output json.RawMessage
			}
			if err := json.NewDecoder(response.Body).Decode(&saga); err != nil {
				t.Fatal(err)
			}
			if output := strings.TrimSuffix(string(saga.Output), "null"); saga.Status != test.status || output != test.output {
				t.Errorf("the saga ended %v with %s", saga.Status, saga.Output)
			}
			mu.Lock()
			defer mu.Unlock()
			want := slices.Concat(created, test.calls)
			slices.Sort(want)
			if slices.Sort(calls); !slices.Equal(calls, want) {
				t.Errorf("the services got %q, want %q", calls, want)
			}
		})
	}
}
