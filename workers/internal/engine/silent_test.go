package engine_test

import (
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// silentBroker takes the questions about the results' stream, and answers none.
func silentBroker(t *testing.T) (*nats.Conn, *nats.Subscription) {
	broker, err := server.NewServer(&server.Options{DontListen: true, NoSigs: true})
	must(t, err)
	broker.Start()
	t.Cleanup(broker.Shutdown)
	bustest.Eventually(t, "the broker runs", func() bool { return broker.ReadyForConnections(time.Second) })
	conn, err := nats.Connect("", nats.InProcessServer(broker))
	must(t, err)
	t.Cleanup(conn.Close)
	questions, err := conn.SubscribeSync("$JS.API.STREAM.INFO." + wire.StreamEvents)
	must(t, err)
	return conn, questions
}

func TestTimersDoNotEachWaitForASilentBroker(t *testing.T) {
	const count = 1500
	r := newRig(t)
	r.reopenIdle(nil)
	conn, questions := silentBroker(t)
	var running sync.WaitGroup
	for i := range count {
		running.Go(func() {
			if _, err := r.Submit(t.Context(), service.Request{Ref: ref("hasty", fmt.Sprint(i)), Input: start("{}")}); err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	var err error
	r.Engine, err = engine.New(engine.Options{Store: r.store, Programs: r.programs, Conn: conn, Log: slog.New(slog.DiscardHandler)})
	must(t, err)
	running.Go(func() { r.Engine.Run(t.Context()) })
	t.Cleanup(running.Wait)

	r.submit(ref("napper", "1"), start("{}"))
	r.settles(ref("napper", "1"), saga.Completed, "")
	if asked, _, _ := questions.Pending(); asked == 0 || asked > count/2 {
		t.Errorf("%d held timers asked %d questions before another could fire", count, asked)
	}
}
