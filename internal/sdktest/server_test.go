//go:build sdks

package sdktest

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience allows for compiling a module on a loaded machine.
const patience = 3 * time.Minute

// services answers every effect, and records what each order asked for.
type services struct {
	mu    sync.Mutex
	calls map[string][]string
}

func (s *services) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request orderRequest
	if err := json.NewDecoder(r.Body).Decode(&request); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// Delivery is at least once.
	s.calls[request.Order] = slices.Compact(append(s.calls[request.Order], r.Header.Get("Wasaga-Effect")+" "+request.After))
	if request.Fail {
		http.Error(w, "the carrier declines", http.StatusConflict)
		return
	}
	_ = json.NewEncoder(w).Encode(map[string]string{"token": "t-" + request.Step}) // The saga's status would show a failure.
}

func (s *services) of(order string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Join(s.calls[order], ", ")
}

func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, listener.Close()) }()
	return listener.Addr().String()
}

// serve starts the real binary, and gives its URL once it is ready.
func serve(t *testing.T, wasm []byte, effectsURL string) string {
	t.Helper()
	dir, address := t.TempDir(), freeAddress(t)
	manifest := fmt.Sprintf("listen: %s\ndata: ./data\nnats: {listen: %q}\nsagas: [order.wasm]\neffects:\n  \"*\":\n    http: {url: %q}\n",
		address, freeAddress(t), effectsURL)
	must(t, os.WriteFile(filepath.Join(dir, "order.wasm"), wasm, 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "wasaga.yaml"), []byte(manifest), 0o600))

	server := exec.CommandContext(t.Context(), binary(t), "serve", "--config", filepath.Join(dir, "wasaga.yaml"))
	server.Stdout, server.Stderr = t.Output(), t.Output()
	must(t, server.Start())
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = server.Wait() // The test's end kills it.
	}()
	t.Cleanup(func() { <-exited })

	for timeout := time.After(patience); ; {
		if response, err := http.Get("http://" + address + "/ready"); err == nil {
			must(t, response.Body.Close())
			if response.StatusCode == http.StatusOK {
				return "http://" + address
			}
		}
		select {
		case <-exited:
			t.Fatal("the server ended before it was ready")
		case <-timeout:
			t.Fatal("the server did not get ready")
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func TestOnARealServer(t *testing.T) {
	eachExample(t, func(t *testing.T, e example) {
		upstream := &services{calls: map[string][]string{}}
		effects := httptest.NewServer(upstream)
		defer effects.Close()
		url := serve(t, compile(t, e.dir), effects.URL)

		const forward = "inventory.reserve ann, payments.charge t-reserve, shipping.ship t-charge"
		for _, c := range []struct {
			id, status, output, calls string
			failShip                  bool
		}{
			{"shipped", "COMPLETED", `{"status":"completed","tokens":["t-reserve","t-charge","t-ship"]}`, forward, false},
			{"declined", "COMPENSATED", "", forward + ", payments.refund t-charge, inventory.release t-reserve", true},
		} {
			input := fmt.Sprintf(`{"id":%q,"customer":"ann","failShip":%t}`, c.id, c.failShip)
			response, err := http.Post(url+"/v1/sagas/order/"+c.id+"?wait=60s", "application/json", strings.NewReader(input))
			must(t, err)
			var got struct {
				Status string
				Output json.RawMessage
			}
			must(t, json.NewDecoder(response.Body).Decode(&got))
			must(t, response.Body.Close())
			if got.Status != c.status || c.output != "" && string(got.Output) != c.output || upstream.of(c.id) != c.calls {
				t.Errorf("%s: %s, %s with %s after %s", c.id, response.Status, got.Status, got.Output, upstream.of(c.id))
			}
		}
	})
}
