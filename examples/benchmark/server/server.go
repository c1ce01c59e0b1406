// Package server runs the real Wasaga binary, $WASAGA_BINARY, for a benchmark.
package server

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
)

// Server is a running process.
type Server struct {
	Env    *bench.Env
	Client *bench.Client
	// URL and Pprof are URLs; NATS is an address.
	URL, Pprof, NATS string
	Process          *os.Process
}

// Start serves the sagas in the files. Beside addresses, only settings, which is
// YAML, differs from the defaults.
func Start(ctx context.Context, env *bench.Env, settings string, sagas ...string) (*Server, error) {
	api, nats, pprof := bench.Loopback(env.Port()), bench.Loopback(env.Port()), bench.Loopback(env.Knob("PPROF_PORT", env.Port()))
	manifest := fmt.Sprintf("listen: %s\npprof: %s\nsagas:\n", api, pprof)
	for _, saga := range sagas {
		manifest += fmt.Sprintf("  - %q\n", saga)
	}
	manifest += fmt.Sprintf("nats:\n  listen: %s\n%s", nats, settings)
	if err := os.WriteFile(filepath.Join(env.Dir, "wasaga.yaml"), []byte(manifest), 0o600); err != nil {
		return nil, err
	}
	s := &Server{Env: env, Client: env.Client(), URL: "http://" + api, Pprof: "http://" + pprof, NATS: nats}
	return s, s.launch(ctx)
}

func (s *Server) launch(ctx context.Context) error {
	cmd := exec.Command(os.Getenv("WASAGA_BINARY"), "serve")
	if err := s.Env.Start("wasaga", cmd, syscall.SIGKILL); err != nil {
		return err
	}
	s.Process = cmd.Process
	return bench.Until(ctx, func() error {
		_, err := s.Get(s.URL + "/ready")
		return err
	})
}

// Restart stops the process with a signal, and times a new one from its start to /ready.
func (s *Server) Restart(ctx context.Context, stop syscall.Signal) (time.Duration, error) {
	if err := s.Process.Signal(stop); err != nil {
		return 0, err
	}
	if _, err := s.Process.Wait(); err != nil {
		return 0, err
	}
	began := time.Now()
	err := s.launch(ctx)
	return time.Since(began), err
}

// Get reads a successful answer.
func (s *Server) Get(url string) ([]byte, error) {
	resp, err := s.Client.Get(url)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", url, resp.Status, body)
	}
	return body, err
}
