package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	// patience bounds every wait. It is far above need, for a loaded machine.
	patience      = 2 * time.Minute
	logLinesShown = 30
)

// Files for some systems or build tags set these.
var (
	buildFlags []string
	processes  *syscall.SysProcAttr
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

// refused checks the status of a refusal, and that it says the words.
func refused(t *testing.T, err error, status int, words string) {
	t.Helper()
	if p, ok := errors.AsType[*client.Problem](err); !ok || p.Status != status || !strings.Contains(p.Detail, words) {
		t.Errorf("got %.300v with status %d, want %d and %q", err, statusOf(err), status, words)
	}
}

// statusOf is zero unless the server answered with a refusal.
func statusOf(err error) int {
	if p, ok := errors.AsType[*client.Problem](err); ok {
		return p.Status
	}
	return 0
}

// server is a folder with a manifest, and the process that serves it, if one does.
type server struct {
	t      *testing.T
	binary string
	dir    string
	env    []string

	process   *exec.Cmd
	exited    chan struct{}
	transport *http.Transport
	// addresses is nil while the process is down, as its ports may then be anyone's.
	addresses atomic.Pointer[addresses]

	mu  sync.Mutex
	log []string
}

type addresses struct{ Msg, HTTP, NATS string }

func newServer(t *testing.T, manifest string) *server {
	s := &server{t: t, binary: wasmtest.BuildCommand(t, "../../cmd/wasaga", buildFlags...), dir: t.TempDir(), transport: &http.Transport{MaxIdleConnsPerHost: 64}}
	s.write("wasaga.yaml", []byte(manifest))
	t.Cleanup(func() {
		if s.process != nil {
			s.kill()
		}
		if s.transport.CloseIdleConnections(); t.Failed() {
			s.log = slices.DeleteFunc(s.log, func(line string) bool { return strings.Contains(line, `"level":"INFO"`) })
			from := slices.IndexFunc(s.log, regexp.MustCompile(`^(panic|fatal error|SIG\w+):`).MatchString)
			if from < 0 {
				from = max(0, len(s.log)-logLinesShown)
			}
			t.Logf("from the server's log:\n%s", strings.Join(s.log[from:min(from+logLinesShown, len(s.log))], "\n"))
		}
	})
	return s
}

func (s *server) path(name string) string { return filepath.Join(s.dir, name) }

func (s *server) write(name string, content []byte) {
	check(s.t, os.WriteFile(s.path(name), content, 0o600))
}

func (s *server) copyIn(files ...string) {
	for _, file := range files {
		s.write(filepath.Base(file), must(os.ReadFile(file)))
	}
}

// buildIn compiles a Go guest into the folder, and shares its native code with other tests.
func (s *server) buildIn(dir string) {
	s.write(filepath.Base(dir)+".wasm", wasmtest.BuildGo(s.t, dir))
	check(s.t, os.MkdirAll(s.path("data"), 0o700))
	check(s.t, os.Symlink(wasmtest.CacheDir(s.t), s.path("data/cache")))
}

func (s *server) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, s.binary, args...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = s.dir, append(os.Environ(), s.env...), processes
	return cmd
}

// run runs a command in the server's folder to its end.
func (s *server) run(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	out, err := s.command(ctx, args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("wasaga %s: %w: %s", args[0], err, out)
	}
	return string(out), err
}

// start returns once the server takes requests.
func (s *server) start(flags ...string) *server {
	s.t.Helper()
	process := s.command(context.Background(), append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...)
	log := bufio.NewScanner(must(process.StderrPipe()))
	log.Buffer(nil, math.MaxInt32)
	check(s.t, process.Start())
	ready, exited := make(chan struct{}), make(chan struct{})
	s.process, s.exited = process, exited
	go func() {
		defer close(exited)
		for log.Scan() {
			s.mu.Lock()
			s.log = append(s.log, fmt.Sprintf("%.500s", log.Text()))
			s.mu.Unlock()
			if line := new(addresses); json.Unmarshal(log.Bytes(), line) == nil && line.Msg == "ready" {
				s.addresses.Store(line)
				close(ready)
			}
		}
		s.addresses.Store(nil)
		_ = process.Wait() // ProcessState has the outcome.
	}()
	select {
	case <-ready:
	case <-exited:
		s.t.Fatalf("the server ended with %s", process.ProcessState)
	case <-time.After(patience):
		s.t.Fatal("the server did not become ready")
	}
	return s
}

func (s *server) awaitExit() *os.ProcessState {
	s.t.Helper()
	select {
	case <-s.exited:
	case <-time.After(patience):
		s.t.Fatal("the server did not exit")
	}
	return s.process.ProcessState
}

func (s *server) kill() {
	_ = s.process.Process.Kill() // It may have exited.
	s.awaitExit()
}

func (s *server) logged(words string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Contains(strings.Join(s.log, "\n"), words)
}

var errDown = errors.New("the server is down")

func (s *server) client() (*client.Client, error) {
	if at := s.addresses.Load(); at != nil {
		return &client.Client{URL: at.HTTP, Transport: s.transport}, nil
	}
	return nil, errDown
}

func (s *server) do(request client.Request, into any) error {
	c, err := s.client()
	if err != nil {
		return err
	}
	return c.Do(s.t.Context(), request, into)
}

func (s *server) startSaga(name, id, input string) error {
	return s.do(client.StartRequest(name, id, []byte(input)), nil)
}

func (s *server) deploy(name string, source []byte) error {
	return s.do(client.Request{Method: http.MethodPut, Path: []string{"admin", "modules", name}, Body: source}, nil)
}

func (s *server) ready() bool { return s.do(client.Get("ready"), nil) == nil }

func (s *server) exists(name, id string) bool {
	s.t.Helper()
	err := s.do(client.Get(client.SagaPath(name, id)...), nil)
	if statusOf(err) != http.StatusNotFound {
		check(s.t, err)
	}
	return err == nil
}

// settled waits until a saga has started, and has ended or needs an operator.
func (s *server) settled(name, id string) (in *client.Instance) {
	s.t.Helper()
	eventually(s.t, name+" "+id+" starts", func() bool {
		c, err := s.client()
		check(s.t, err)
		if in, err = c.Get(s.t.Context(), name, id, patience); statusOf(err) != http.StatusNotFound {
			check(s.t, err)
		}
		return err == nil
	})
	return in
}

func (s *server) expect(name, id string, status saga.Status) *client.Instance {
	s.t.Helper()
	in := s.settled(name, id)
	if in.Status != status {
		s.t.Fatalf("%s %s is not %s: %.3000s", name, id, status, in.JSON)
	}
	return in
}

func (s *server) history(name, id string) []saga.Entry {
	return must(must(s.client()).History(s.t.Context(), name, id))
}

type deadLetter struct {
	Reason, Subject string
	Held            bool
}

func (s *server) deadLetters() (letters []deadLetter) {
	for page, err := range client.Pages[deadLetter](s.t.Context(), must(s.client()), client.Get("admin", "deadletters"), math.MaxInt) {
		check(s.t, err)
		letters = append(letters, page.Items...)
	}
	return letters
}

func (s *server) expectNoDeadLetters() {
	s.t.Helper()
	if letters := s.deadLetters(); len(letters) > 0 {
		s.t.Errorf("%d dead letters, the first: %+v", len(letters), letters[0])
	}
}
