//go:build faults && linux

package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	nats "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

// outsideBroker is a NATS server behind a port that the test keeps while the server is down.
type outsideBroker struct {
	t       *testing.T
	url     string
	dir     string
	running atomic.Pointer[nats.Server]
	// frozen is held while nothing passes, though no connection breaks.
	frozen sync.RWMutex
}

func newOutsideBroker(t *testing.T) *outsideBroker {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	b := &outsideBroker{t: t, url: "nats://" + listener.Addr().String(), dir: t.TempDir()}
	t.Cleanup(func() { check(t, listener.Close()); b.stop() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go b.serve(conn)
		}
	}()
	b.start()
	return b
}

func (b *outsideBroker) serve(outer net.Conn) {
	defer outer.Close()
	server := b.running.Load()
	if server == nil {
		return
	}
	inner, err := server.InProcessConn()
	if err != nil {
		return
	}
	pass := func(to, from net.Conn) {
		defer to.Close()
		_, _ = io.Copy(freezable{to, &b.frozen}, from) // It ends when either side does.
	}
	go pass(inner, outer)
	pass(outer, inner)
}

type freezable struct {
	to     io.Writer
	frozen *sync.RWMutex
}

func (f freezable) Write(p []byte) (int, error) {
	f.frozen.RLock()
	to := f.to
	f.frozen.RUnlock()
	return to.Write(p)
}

func (b *outsideBroker) start() {
	server := must(nats.NewServer(&nats.Options{DontListen: true, NoSigs: true, JetStream: true, StoreDir: b.dir}))
	if server.Start(); !server.ReadyForConnections(patience) {
		b.t.Fatal("NATS did not start")
	}
	b.running.Store(server)
}

func (b *outsideBroker) stop() {
	if server := b.running.Swap(nil); server != nil {
		server.Shutdown()
		server.WaitForShutdown()
	}
}

func (b *outsideBroker) manifest() string { return fmt.Sprintf("nats: {url: %q}\n", b.url) }

func (b *outsideBroker) jetStream() jetstream.JetStream { return connect(b.t, b.url) }

// placeByEvents starts orders through the trigger, and returns a check that they end right.
func (s shop) placeByEvents(js jetstream.JetStream, batch string) (expect func()) {
	const orders = 5
	for n := range int64(orders) {
		eventually(s.t, "a stream takes the event", func() bool {
			return emit(s.t.Context(), js, fmt.Sprint("Order.", batch, n), "OrderPlaced", orderInput(n)) == nil
		})
	}
	return func() {
		for n := range int64(orders) {
			s.expectOrder(fmt.Sprint(batch, n), shipFails(n))
		}
	}
}

func TestAnOutageLongerThanEveryRetryBudgetFailsNoSaga(t *testing.T) {
	t.Parallel()
	// Longer than the effects' retries, the ack wait, each request's timeout and the duplicate window.
	const outage = 12 * time.Second
	down := func(s shop, b *outsideBroker) {
		b.stop()
		eventually(s.t, "/ready tells of it", func() bool { return statusOf(s.do(client.Get("ready"), nil)) == http.StatusServiceUnavailable })
	}
	up := func(_ shop, b *outsideBroker) { b.start() }
	cases := map[string]func(*testing.T){}
	for name, fault := range map[string]struct{ begin, end func(shop, *outsideBroker) }{
		"down":                     {down, up},
		"down through our restart": {func(s shop, b *outsideBroker) { down(s, b); s.kill(); s.start() }, up},
		"silent":                   {func(_ shop, b *outsideBroker) { b.frozen.Lock() }, func(_ shop, b *outsideBroker) { b.frozen.Unlock() }},
	} {
		cases[name] = func(t *testing.T) {
			b := newOutsideBroker(t)
			s := newShop(t, b.manifest())
			manifest := string(must(os.ReadFile(s.path("wasaga.yaml"))))
			s.write("wasaga.yaml", []byte(strings.Replace(manifest, "{http:", "{retry: {attempts: 1}, http:", 1)))
			s.start()
			orders := s.startOrders()
			orders.advance(20)
			release := s.ledger.hold(t, "charge")
			orders.advance(2 * loadClients)
			fault.begin(s, b)
			release() // These results have nowhere to go.
			orders.advance(2 * loadClients)
			orders.stop()
			time.Sleep(outage)
			fault.end(s, b)
			s.placeByEvents(b.jetStream(), "after")()
			s.audit(orders)
			s.expectNoDeadLetters()
			eventually(t, "the server is ready", s.ready)
		}
	}
	runTogether(t, cases)
}

func TestStreamsAndConsumersThatAreDeletedPurgedOrRolledBack(t *testing.T) {
	t.Parallel()
	// A harm gets an older copy of the broker's files.
	harms := map[string]func(b *outsideBroker, older string){
		"delete the files": func(b *outsideBroker, _ string) {
			b.stop()
			check(b.t, os.RemoveAll(b.dir))
			b.start()
		},
		"roll back the files": func(b *outsideBroker, older string) {
			b.stop()
			b.dir = older
			b.start()
		},
	}
	for _, name := range []string{"WORKFLOW_COMMANDS", "WORKFLOW_EVENTS", "AGGREGATE_EVENTS"} {
		harms["delete "+name] = func(b *outsideBroker, _ string) { check(b.t, b.jetStream().DeleteStream(b.t.Context(), name)) }
		harms["purge "+name] = func(b *outsideBroker, _ string) {
			check(b.t, must(b.jetStream().Stream(b.t.Context(), name)).Purge(b.t.Context()))
		}
		harms["delete the consumers of "+name] = func(b *outsideBroker, _ string) {
			stream, deleted := must(b.jetStream().Stream(b.t.Context(), name)), 0
			for consumer := range stream.ConsumerNames(b.t.Context()).Name() {
				if stream.DeleteConsumer(b.t.Context(), consumer) == nil { // A trigger may be replacing its own.
					deleted++
				}
			}
			if deleted == 0 {
				b.t.Error("no consumer was deleted")
			}
		}
	}
	cases := map[string]func(*testing.T){}
	for name, harm := range harms {
		cases[name] = func(t *testing.T) {
			older := t.TempDir()
			b := newOutsideBroker(t)
			s := newShop(t, b.manifest())
			s.start()
			orders := s.startOrders()
			s.placeByEvents(b.jetStream(), "early")()
			orders.advance(10)
			b.stop()
			check(t, os.CopyFS(older, os.DirFS(b.dir)))
			b.start()
			s.placeByEvents(b.jetStream(), "between")()

			release := s.ledger.hold(t, "refund")
			orders.advance(40)
			harm(b, older)
			expectLate := s.placeByEvents(b.jetStream(), "late")
			release()
			orders.advance(20)
			s.audit(orders)
			expectLate()
			s.expectNoDeadLetters()
			eventually(t, "the server is ready", s.ready)
		}
	}
	runTogether(t, cases)
}
