//go:build release

package release

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// patience bounds a command. The first build of MDBX on a loaded machine takes minutes.
const patience = 20 * time.Minute

// The addresses in a new project's manifest and in the manual.
const (
	serverAddress   = "127.0.0.1:7280"
	servicesAddress = "127.0.0.1:9000"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path, []byte(text), 0o600))
}

// terminal is a user's shell in an empty folder outside the checkout.
type terminal struct {
	t   *testing.T
	dir string
	env []string
	// toFree replaces the documented addresses with free ones, and fromFree does the reverse.
	toFree, fromFree *strings.Replacer
}

// newTerminal puts the folder bin first on the path.
func newTerminal(t *testing.T, bin string) *terminal {
	var free [2]string
	for i := range free {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		defer listener.Close()
		free[i] = listener.Addr().String()
	}
	return &terminal{
		t: t, dir: t.TempDir(),
		env:      append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), "WASAGA_URL="+free[0], "WASAGA_TOKEN=", "WASAGA_TENANT=", "WASAGA_CA="),
		toFree:   strings.NewReplacer(serverAddress, free[0], servicesAddress, free[1]),
		fromFree: strings.NewReplacer(free[0], serverAddress, free[1], servicesAddress),
	}
}

// enter changes the folder. A manifest there is moved to the free addresses.
func (s *terminal) enter(dir string) {
	s.dir = filepath.Join(s.dir, dir)
	manifest := filepath.Join(s.dir, "wasaga.yaml")
	if text, err := os.ReadFile(manifest); err == nil {
		write(s.t, manifest, s.toFree.Replace(string(text)))
	}
}

func (s *terminal) command(ctx context.Context, line string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "bash", "-o", "pipefail", "-c", s.toFree.Replace(line))
	cmd.Dir, cmd.Env = s.dir, s.env
	// A group of its own, so that what "go run" starts ends with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd
}

// run gives all that a command prints, and fails on another exit status.
func (s *terminal) run(line string, status int) string {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	cmd := s.command(ctx, line)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		s.t.Fatalf("$ %s\n%s\ngot %v, want exit status %d", line, out, err, status)
	}
	return s.fromFree.Replace(string(out))
}

func (s *terminal) expect(line string, words ...string) {
	s.t.Helper()
	out := s.run(line, 0)
	for _, word := range words {
		if !strings.Contains(out, word) {
			s.t.Fatalf("$ %s\n%s\nwant %q", line, out, word)
		}
	}
}

// start leaves a server running until the test ends. It gives what the server
// has printed by the time that it names its address.
func (s *terminal) start(line string) string {
	s.t.Helper()
	log, err := os.Create(filepath.Join(s.t.TempDir(), "log"))
	check(s.t, err)
	defer log.Close()
	cmd, exited := s.command(s.t.Context(), line), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	check(s.t, cmd.Start())
	go func() {
		_ = cmd.Wait() // It is killed at the end.
		close(exited)
	}()
	s.t.Cleanup(func() { <-exited })
	for deadline := time.After(patience); ; {
		select {
		case <-exited:
		case <-deadline:
		case <-time.After(50 * time.Millisecond):
			out := s.fromFree.Replace(read(s.t, log.Name()))
			if strings.HasSuffix(out, "\n") && (strings.Contains(out, serverAddress) || strings.Contains(out, servicesAddress)) {
				return out
			}
			continue
		}
		s.t.Fatalf("$ %s\n%s\nit did not come up", line, read(s.t, log.Name()))
	}
}
