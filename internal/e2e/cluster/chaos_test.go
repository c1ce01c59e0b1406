//go:build chaos && linux

package cluster

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// takeOverMax is the promise for a dead node's sagas.
const takeOverMax = 10 * time.Second

type chaos struct {
	*load
	random *rand.Rand
	made   int
}

type fault struct {
	name   string
	inject func(*chaos)
}

var faults = []fault{
	{"kill a node and delete its disk", (*chaos).killAndWipe},
	{"freeze a node past its lease", (*chaos).freeze},
	{"cut a node off from NATS", (*chaos).cutOff},
	{"kill the log's leader", (*chaos).killLogLeader},
	{"restart the nodes in turn", (*chaos).restartNodes},
	{"restart the NATS servers in turn", (*chaos).restartServers},
	{"add a node, and drain another", (*chaos).replaceNode},
}

var longFaults = append([]fault{
	{"kill two nodes", (*chaos).killTwo},
	{"kill every process", (*chaos).killEverything},
}, faults...)

// TestChaos injects each fault once. With WASAGA_CHAOS set to a duration, it adds harsher ones and goes on for that long.
func TestChaos(t *testing.T) {
	seed := must(strconv.ParseUint(cmp.Or(os.Getenv("WASAGA_CHAOS_SEED"), "1"), 10, 64))
	length := must(time.ParseDuration(cmp.Or(os.Getenv("WASAGA_CHAOS"), "0s")))
	r := newRig(t, 3, "always")
	r.ledger.flaky = rand.New(rand.NewPCG(seed, 2))
	check(t, os.WriteFile(filepath.Join(r.dir, "sagas.yaml"), []byte(workflows), 0o600))
	c := &chaos{load: &load{rig: r}, random: rand.New(rand.NewPCG(seed, 3))}
	r.add(c.makeNode(), c.makeNode(), c.makeNode())
	r.awaitSettled()
	r.awaitReplicas()
	c.load = r.startLoad(seed)
	began, round := time.Now(), faults
	if length > 0 {
		round = longFaults
	}
	for !t.Failed() {
		for _, i := range c.random.Perm(len(round)) {
			time.Sleep(time.Second + time.Duration(c.random.IntN(500))*time.Millisecond)
			t.Logf("%4.0f s, seed %d: %s", time.Since(began).Seconds(), seed, round[i].name)
			round[i].inject(c)
			r.awaitSettled()
		}
		if time.Since(began) > length {
			break
		}
	}
	c.audit()
	out, err := exec.Command(r.all()[0].command[0], "cluster", "status", "--server", r.all()[0].URL).CombinedOutput()
	if err != nil || strings.Count(string(out), "serving") != 3+16 || strings.Count(string(out), "leading") != 1 {
		t.Errorf("wasaga cluster status gave %v\n%s", err, out)
	}
	t.Logf("\n%s", out)
	if objects := must(must(r.js.ObjectStore(t.Context(), "WASAGA_OBJECTS")).List(t.Context())); len(objects) < 16 {
		t.Errorf("there are %d snapshots, so not every partition was restored from one", len(objects))
	}
}

func (c *chaos) makeNode() *node {
	c.made++
	name := fmt.Sprint("node", c.made)
	return c.newNode(name, true, "cluster: {node: "+name+", replicas: 3, snapshot_after: 128KiB}\nsagas: [../sagas.yaml]\nschedules: [{saga: tick, cron: \"* * * * * *\"}]\n")
}

// victim is the leading node every other time.
func (c *chaos) victim() *node {
	nodes := c.all()
	var s status
	if c.random.IntN(2) == 0 && nodes[0].get(&s, "admin", "cluster") == nil {
		for _, member := range s.Nodes {
			if i := slices.IndexFunc(nodes, func(n *node) bool { return n.name == member.Name }); member.Leading && i >= 0 {
				return nodes[i]
			}
		}
	}
	return nodes[c.random.IntN(len(nodes))]
}

// lose times how long it takes until every order that was under way, and enough
// new ones to reach all partitions, have had their last step.
func (c *chaos) lose(victim *node, how func()) {
	others := slices.DeleteFunc(c.all(), func(n *node) bool { return n == victim })
	c.awaitFinished(c.orders()) // An earlier fault's stragglers are not this one's.
	how()
	began, orders := time.Now(), c.orders()
	var probes sync.WaitGroup
	for i := range 64 {
		id := fmt.Sprint("probe", len(orders))
		orders = append(orders, id)
		probes.Go(func() { c.place(id, false, i, func() []*node { return others }) })
	}
	probes.Wait()
	moved := time.Since(began)
	c.awaitFinished(orders)
	c.Logf("        %s's partitions took requests after %.1f s; all orders had finished after %.1f s", victim.name, moved.Seconds(), time.Since(began).Seconds())
	if took := time.Since(began); took > takeOverMax {
		c.Errorf("the sagas of %s took %s to move again, want at most %s", victim.name, took, takeOverMax)
	}
	eventually(c, "the others have left "+victim.name+" out", func() bool { return others[0].settled(len(others)) })
}

func (c *chaos) awaitFinished(orders []string) {
	eventually(c, "the orders have had their last steps", func() bool {
		orders = slices.DeleteFunc(orders, c.ledger.finished)
		return len(orders) == 0
	})
}

func (c *chaos) killAndWipe() {
	n := c.victim()
	c.lose(n, func() { n.stop(syscall.SIGKILL) })
	check(c, os.RemoveAll(filepath.Join(n.dir, "data")))
	n.start()
}

func (c *chaos) freeze() {
	n := c.victim()
	c.lose(n, func() { n.signal(syscall.SIGSTOP) })
	n.signal(syscall.SIGCONT)
}

func (c *chaos) cutOff() {
	n := c.victim()
	defer n.cable.cut.Unlock()
	if c.lose(n, n.cable.cut.Lock); n.ready() {
		c.Errorf("%s says that it is ready while it is cut off", n.name)
	}
}

func (c *chaos) killLogLeader() {
	c.awaitReplicas()
	var leader int
	eventually(c, "the log has a leader", func() bool {
		log, err := c.js.Stream(c.Context(), "WASAGA_LOG")
		if err == nil {
			leader = slices.IndexFunc(c.servers, func(p *process) bool { return p.name == log.CachedInfo().Cluster.Leader })
		}
		return err == nil && leader >= 0
	})
	c.servers[leader].stop(syscall.SIGKILL)
	began, id := time.Now(), fmt.Sprint("probe", len(c.orders()), "-nats")
	c.place(id, false, 0, c.all)
	c.awaitFinished([]string{id})
	c.Logf("        with two NATS servers, a new order had finished after %.1f s", time.Since(began).Seconds())
	c.servers[leader].start()
	c.awaitReplicas()
}

// gracefully fails if a request does while change runs.
func (c *chaos) gracefully(change func()) {
	c.awaitFinished(c.orders())
	before := c.failures.Load()
	change()
	c.awaitSettled()
	if failed := c.failures.Load() - before; failed > 0 {
		c.Errorf("%d requests failed, the last on %s", failed, c.lastFailure.Load())
	}
}

// drain leaves the node among those that get requests until it says that it is not ready.
func (c *chaos) drain(n *node) {
	began := time.Now()
	n.signal(syscall.SIGTERM)
	for n.ready() {
	}
	n.leaving.Store(true)
	if n.stop(syscall.Signal(0)); !n.running.ProcessState.Success() {
		c.Errorf("%s ended with %s", n.name, n.running.ProcessState)
	}
	c.Logf("        %s drained in %.1f s", n.name, time.Since(began).Seconds())
}

func (c *chaos) restartNodes() {
	c.gracefully(func() {
		for _, n := range c.all() {
			c.drain(n)
			n.start()
			n.awaitReady()
			n.leaving.Store(false)
		}
	})
}

func (c *chaos) restartServers() {
	for _, server := range c.servers {
		c.awaitReplicas()
		server.stop(syscall.SIGTERM)
		server.start()
	}
	c.awaitReplicas()
}

func (c *chaos) replaceNode() {
	old := c.victim()
	c.gracefully(func() {
		c.add(c.makeNode())
		c.awaitSettled()
		c.drain(old)
		c.rig.mu.Lock()
		defer c.rig.mu.Unlock()
		c.nodes = slices.DeleteFunc(c.nodes, func(n *node) bool { return n == old })
	})
}

func (c *chaos) killTwo() {
	survivor := c.victim()
	victims := slices.DeleteFunc(c.all(), func(n *node) bool { return n == survivor })
	for _, n := range victims {
		n.stop(syscall.SIGKILL)
	}
	eventually(c, survivor.name+" has every partition", func() bool { return survivor.settled(1) })
	for _, n := range victims {
		n.start()
	}
}

func (c *chaos) killEverything() {
	processes := slices.Clone(c.servers)
	for _, n := range c.all() {
		processes = append(processes, n.process)
	}
	for _, p := range processes {
		p.signal(syscall.SIGKILL)
	}
	for _, p := range processes {
		p.stop(syscall.SIGKILL)
		p.start()
	}
	c.awaitReplicas()
}

func TestLoneNodeIsAloneOnItsStreams(t *testing.T) {
	r := newRig(t, 1, "always")
	first, second := r.newNode("first", false, ""), r.newNode("second", false, "")
	refused := func(n *node) {
		t.Helper()
		if n.stop(syscall.Signal(0)); n.running.ProcessState.ExitCode() != 1 || !strings.Contains(n.log(), "without a cluster") {
			t.Fatalf("%s ended with %s:\n%s", n.name, n.running.ProcessState, n.log())
		}
	}
	r.add(first)
	second.start()
	refused(second)
	first.stop(syscall.SIGKILL)
	r.add(first)

	first.signal(syscall.SIGSTOP) // It can't object now, so it does when it wakes.
	r.add(second)
	first.signal(syscall.SIGCONT)
	refused(second)
	first.awaitReady()
}
