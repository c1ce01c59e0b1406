//go:build chaos && linux

package cluster

import (
	"context"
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
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

// patience bounds every wait that is not itself the subject of a check.
const patience = 2 * time.Minute

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// freeAddress stays below the ports that the system gives to connections, so that a restart finds its own free.
func freeAddress() string {
	for {
		address := fmt.Sprint("127.0.0.1:", 10_000+(os.Getpid()*100+int(portsTried.Add(1)))%20_000)
		if l, err := net.Listen("tcp", address); err == nil && l.Close() == nil {
			return address
		}
	}
}

var portsTried atomic.Int32

// binaries is a folder with wasaga and nats-server.
var binaries string

func TestMain(m *testing.M) {
	binaries = must(os.MkdirTemp("", "wasaga-chaos"))
	defer os.RemoveAll(binaries)
	for name, source := range map[string]string{"wasaga": "../../../cmd/wasaga", "nats-server": "github.com/nats-io/nats-server/v2"} {
		if out, err := exec.Command("go", "build", "-o", filepath.Join(binaries, name), source).CombinedOutput(); err != nil {
			panic(fmt.Sprintf("build %s: %v\n%s", name, err, out))
		}
	}
	m.Run()
}

type process struct {
	t         testing.TB
	name, dir string
	address   string
	command   []string
	running   *exec.Cmd
	exited    chan struct{}
}

func (p *process) start() {
	log := must(os.OpenFile(filepath.Join(p.dir, "log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600))
	defer log.Close()
	running, exited := exec.Command(p.command[0], p.command[1:]...), make(chan struct{})
	running.Dir, running.Stdout, running.Stderr, running.SysProcAttr = p.dir, log, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(p.t, running.Start())
	go func() {
		defer close(exited)
		_ = running.Wait() // Whoever cares reads ProcessState.
	}()
	p.running, p.exited = running, exited
}

func (p *process) signal(s syscall.Signal) { _ = p.running.Process.Signal(s) } // It may have exited.

func (p *process) alive() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

func (p *process) stop(s syscall.Signal) {
	p.signal(s)
	eventually(p.t, p.name+" exits", func() bool { return !p.alive() })
}

func (p *process) log() string { return string(must(os.ReadFile(filepath.Join(p.dir, "log")))) }

type node struct {
	*process
	*client.Client
	cable cable
	// leaving is set while a load balancer would send it nothing new.
	leaving atomic.Bool
}

// rig is a NATS cluster, Wasaga nodes and the services.
type rig struct {
	testing.TB
	dir       string
	servers   []*process
	js        jetstream.JetStream
	ledger    *ledger
	services  string
	transport *http.Transport

	mu    sync.Mutex
	nodes []*node
}

func newRig(t testing.TB, servers int, syncInterval string) *rig {
	r := &rig{TB: t, dir: t.TempDir(), ledger: newLedger()}
	r.transport = &http.Transport{MaxIdleConnsPerHost: 512}
	services := httptest.NewServer(r.ledger)
	t.Cleanup(services.Close)
	r.services = services.URL
	var routes, urls []string
	for range servers {
		routes = append(routes, freeAddress())
	}
	for i := range servers {
		p := r.newProcess(fmt.Sprint("nats", i), "nats-server", "-c", "config")
		config := fmt.Sprintf("server_name: %s\nlisten: %q\njetstream {store_dir: data, sync_interval: %s}\n", p.name, p.address, syncInterval)
		if servers > 1 { // Without no_advertise, a node would find its way round its cable.
			config += fmt.Sprintf("cluster {name: test, listen: %q, no_advertise: true, routes: [\"nats://%s\"]}\n", routes[i], strings.Join(routes, `", "nats://`))
		}
		check(t, os.WriteFile(filepath.Join(p.dir, "config"), []byte(config), 0o600))
		p.start()
		r.servers, urls = append(r.servers, p), append(urls, p.address)
	}
	if servers == 0 { // The node embeds its own.
		return r
	}
	conn := must(nats.Connect(strings.Join(urls, ","), nats.MaxReconnects(-1), nats.RetryOnFailedConnect(true), nats.ReconnectWait(100*time.Millisecond)))
	t.Cleanup(conn.Close)
	r.js = must(jetstream.New(conn, jetstream.WithDefaultTimeout(2*time.Second)))
	return r
}

func (r *rig) newProcess(name, binary string, args ...string) *process {
	p := &process{t: r, name: name, dir: filepath.Join(r.dir, name), address: freeAddress(), command: append([]string{filepath.Join(binaries, binary)}, args...)}
	check(r, os.Mkdir(p.dir, 0o700))
	r.Cleanup(func() {
		if p.running == nil {
			return
		}
		if p.stop(syscall.SIGKILL); r.Failed() {
			lines := slices.DeleteFunc(strings.Split(p.log(), "\n"), func(line string) bool { return strings.Contains(line, "[INF]") })
			r.Logf("the log of %s ends:\n%s", name, strings.Join(lines[max(0, len(lines)-40):], "\n"))
		}
	})
	return p
}

// newNode writes a manifest. Only a node that is cabled can be cut off.
func (r *rig) newNode(name string, cabled bool, manifest string) *node {
	n := &node{process: r.newProcess(name, "wasaga", "serve")}
	n.Client = &client.Client{URL: "http://" + n.address, Transport: r.transport}
	var urls []string
	for _, server := range r.servers {
		address := server.address
		if cabled {
			address = n.cable.to(r, address)
		}
		urls = append(urls, "nats://"+address)
	}
	manifest += fmt.Sprintf("listen: %s\nnats: {url: %q}\neffects: {\"*\": {http: {url: %q}, retry: {attempts: 20, max: 1s}}}\n", n.address, strings.Join(urls, ","), r.services)
	check(r, os.WriteFile(filepath.Join(n.dir, "wasaga.yaml"), []byte(manifest), 0o600))
	return n
}

func (r *rig) add(nodes ...*node) {
	for _, n := range nodes {
		n.start()
	}
	for _, n := range nodes {
		n.awaitReady()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.nodes = append(r.nodes, nodes...)
}

func (r *rig) all() []*node {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.nodes)
}

func (n *node) get(into any, path ...string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return n.Do(ctx, client.Request{Method: http.MethodGet, Path: path}, into)
}

func (n *node) ready() bool { return n.get(&struct{}{}, "ready") == nil }

func (n *node) awaitReady() {
	eventually(n.t, n.name+" is ready", func() bool {
		if !n.alive() {
			n.t.Fatalf("%s has exited", n.name)
		}
		return n.ready()
	})
}

type status struct {
	Nodes []struct {
		Name       string
		Leading    bool
		Partitions int
	}
	Partitions []struct {
		Owner, Problem string
		Serving        bool
		MovingTo       string `json:"moving_to"`
	}
}

// settled reports whether a node sees so many nodes, each serving its share.
func (n *node) settled(nodes int) bool {
	var s status
	if n.get(&s, "admin", "cluster") != nil || len(s.Nodes) != nodes {
		return false
	}
	for _, p := range s.Partitions {
		if !p.Serving || p.MovingTo != "" || p.Problem != "" {
			return false
		}
	}
	for _, member := range s.Nodes {
		if member.Partitions < len(s.Partitions)/nodes {
			return false
		}
	}
	return true
}

func (r *rig) awaitSettled() {
	r.Helper()
	for _, n := range r.all() {
		n.awaitReady()
		eventually(r, n.name+" sees a balanced cluster", func() bool { return n.settled(len(r.all())) })
	}
}

// awaitReplicas waits until NATS could lose a server again.
func (r *rig) awaitReplicas() {
	eventually(r, "every replica of every stream is current", func() bool {
		streams, current := r.js.ListStreams(r.Context()), 0
		for info := range streams.Info() {
			if c := info.Cluster; c != nil && c.Leader != "" && len(c.Replicas) == len(r.servers)-1 &&
				!slices.ContainsFunc(c.Replicas, func(p *jetstream.PeerInfo) bool { return !p.Current }) {
				current++
			}
		}
		const streamsOfACluster = 7
		return current == streamsOfACluster
	})
}
