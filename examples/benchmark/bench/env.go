package bench

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"
)

// Env owns one run's temp dir and server processes.
type Env struct {
	Dir     string
	Clients int

	started  time.Time
	servers  []int
	logs     []string
	cleanups []func()
	ports    map[int]bool
	settings map[string]int
}

// NewEnv makes the folder of a run.
func NewEnv(clients int) (*Env, error) {
	dir, err := TempDir()
	if err != nil {
		return nil, err
	}
	return &Env{Dir: dir, Clients: clients, started: time.Now(), ports: map[int]bool{}, settings: map[string]int{}}, nil
}

// TempDir makes a directory under $TMPDIR and refuses one that is on tmpfs.
func TempDir() (string, error) {
	const tmpfsMagic = 0x01021994
	var fs syscall.Statfs_t
	if err := syscall.Statfs(os.TempDir(), &fs); err != nil {
		return "", fmt.Errorf("temp dir: %w", err)
	}
	if fs.Type == tmpfsMagic {
		return "", fmt.Errorf("%s is on tmpfs: set TMPDIR to a directory on disk", os.TempDir())
	}
	dir, err := os.MkdirTemp("", "peers-")
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o711) // PostgreSQL runs as another user
}

// Knob gives $PEERS_<name>, or def, and records the value in the report.
func (e *Env) Knob(name string, def int) int {
	if v, err := strconv.Atoi(os.Getenv("PEERS_" + name)); err == nil {
		def = v
	}
	e.settings[name] = def
	return def
}

// Port gives a free loopback port that this run has not been given before.
func (e *Env) Port() int {
	// Below the ephemeral range.
	for p := 21000 + os.Getpid()%1000*10; p < 32000; p++ {
		if e.ports[p] {
			continue
		}
		if l, err := net.Listen("tcp", Loopback(p)); err == nil {
			l.Close()
			e.ports[p] = true
			return p
		}
	}
	panic("no free loopback port")
}

// Loopback gives the address of a port on 127.0.0.1.
func Loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// Defer adds a tear-down action; they run last in, first out.
func (e *Env) Defer(f func()) { e.cleanups = append(e.cleanups, f) }

// Start launches a server that counts towards memory and CPU, and is sent stop
// at tear-down. The first one starts the time-to-first-saga clock.
func (e *Env) Start(name string, cmd *exec.Cmd, stop syscall.Signal) error {
	log, err := os.Create(filepath.Join(e.Dir, name+".log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Dir, cmd.Stdout, cmd.Stderr = e.Dir, log, log
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = stop
	if len(e.servers) == 0 {
		e.started = time.Now()
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	e.servers = append(e.servers, cmd.Process.Pid)
	e.logs = append(e.logs, log.Name())
	e.Defer(func() {
		_ = cmd.Process.Signal(stop)
		late := time.AfterFunc(10*time.Second, func() { _ = cmd.Process.Kill() })
		_ = cmd.Wait() // It was told to die.
		late.Stop()
	})
	return nil
}

// Close tears the run down, and shows the servers' logs if it failed.
func (e *Env) Close(failed bool) {
	if failed || os.Getenv("PEERS_LOGS") != "" {
		for _, name := range e.logs {
			b, _ := os.ReadFile(name)
			fmt.Fprintf(os.Stderr, "--- end of %s\n%s\n", filepath.Base(name), b[max(0, len(b)-6000):])
		}
	}
	for _, f := range slices.Backward(e.cleanups) {
		f()
	}
	os.RemoveAll(e.Dir)
}
