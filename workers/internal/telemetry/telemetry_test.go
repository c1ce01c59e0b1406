package telemetry

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func TestLabelsAreBounded(t *testing.T) {
	const beyond = 25
	var state State
	m := NewMetrics(func(context.Context) State { return state })
	for i := range LabelSetsMax + beyond {
		tenant := fmt.Sprint("t", i)
		m.Transition(saga.Pending, &saga.Instance{Ref: abi.Ref{Tenant: tenant, Name: "s"}, Status: saga.Executing}, &saga.Entry{}, 0)
		state.Counts = append(state.Counts, service.Count{Tenant: tenant, Name: "s", Status: saga.Executing, Instances: 1})
	}
	answer := httptest.NewRecorder()
	m.Handler.ServeHTTP(answer, httptest.NewRequest("GET", "/", nil))
	for metric, rest := range map[string]string{
		"wasaga_sagas_started_total{": `saga="(other)",tenant="(other)"} 25`,
		"wasaga_sagas{":               `saga="(other)",status="EXECUTING",tenant="(other)"} 25`,
	} {
		if text := answer.Body.String(); strings.Count(text, metric) != LabelSetsMax+1 || !strings.Contains(text, metric+rest) {
			t.Errorf("%s has %d series, or lacks %s", metric, strings.Count(text, metric), rest)
		}
	}
}

func TestSeries(t *testing.T) {
	const now = 1_800_000_000
	s := series{tenants: map[string]*ring{}}
	s.add("a", now-SeriesSeconds-2, change{started: true}) // Its place in the ring is used again.
	for millis := range int64(1000) {
		s.add("a", now-1, change{settled: saga.Completed, millis: millis + 1})
	}
	s.add("b", now-1, change{settled: saga.Suspended})
	s.add("a", now, change{started: true})
	own, all := s.read("a", now), s.read(service.AllTenants, now)
	last := own[SeriesSeconds-1]
	if last.At != (now-1)*1000 || last.Completed != 1000 || last.Started != 0 || last.Stuck != 0 || all[SeriesSeconds-1].Stuck != 1 {
		t.Errorf("got %+v, and for all %+v", last, all[SeriesSeconds-1])
	}
	if math.Abs(last.P50-500) > 25 || math.Abs(last.P99-990) > 50 {
		t.Errorf("p50 is %v and p99 %v", last.P50, last.P99)
	}
	if next := s.read("a", now+1)[SeriesSeconds-1]; next.Started != 1 {
		t.Errorf("reading lost the second that was being filled: %+v", next)
	}
}

func TestLogOutlastsAStalledReader(t *testing.T) {
	reader, pipe := io.Pipe()
	var dropped atomic.Int64
	backlog := NewBacklog(pipe, func(lines int) { dropped.Add(int64(lines)) })
	line := bytes.Repeat([]byte("x"), 1<<10)
	lines := 3 * backlogBytesMax / len(line)
	for range lines {
		_, _ = backlog.Write(line)
	}
	for read := 0; read+int(dropped.Load()) < lines; read++ {
		if _, err := io.ReadFull(reader, line); err != nil {
			t.Fatal(err)
		}
	}
	if dropped.Load() == 0 {
		t.Error("the backlog has no bound")
	}
}
