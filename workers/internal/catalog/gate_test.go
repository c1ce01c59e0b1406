package catalog

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// failingHistories lists one instance, whose history gives err.
type failingHistories struct {
	service.Service
	missing []int
	err     error
}

func (f failingHistories) List(context.Context, service.Query) (service.Page[service.Summary], error) {
	return service.Page[service.Summary]{Items: []service.Summary{{ID: "x", Version: "v", Status: saga.Executing}}, Missing: f.missing}, nil
}

func (f failingHistories) History(context.Context, abi.Ref, uint64, int) (service.Page[saga.Entry], error) {
	return service.Page[saga.Entry]{}, f.err
}

func TestGateAccountsForWhatItCouldNotRead(t *testing.T) {
	for name, c := range map[string]struct {
		sagas failingHistories
		time  time.Duration
		want  reason
		code  service.Code
	}{
		"no time":          {failingHistories{}, -time.Second, outOfTime, ""},
		"damaged":          {failingHistories{err: errors.New("damaged")}, time.Hour, unreadable, ""},
		"purged meanwhile": {failingHistories{err: service.Errorf(service.NotFound, "gone")}, time.Hour, cutByRetention, ""},
		"lost meanwhile":   {failingHistories{missing: []int{3}, err: service.Errorf(service.Unavailable, "down")}, time.Hour, unreadable, service.Unavailable},
	} {
		t.Run(name, func(t *testing.T) {
			counts := service.Page[service.Count]{Items: []service.Count{{Version: "v", Status: saga.Executing, Instances: 1}}}
			g := gate{
				catalog: New(Options{Log: slog.New(slog.DiscardHandler)}), deadline: time.Now().Add(c.time),
				census: newCensus(counts, func(service.Count) bool { return true }),
			}
			g.catalog.sagas = c.sagas
			report, err := g.run(t.Context())
			if service.CodeOf(err) != c.code || !slices.Equal(report.Missing, c.sagas.missing) {
				t.Fatalf("got %+v, %v", report, err)
			}
			if groups := report.NotCompared; report.Agreed != 0 || len(groups) != 1 || groups[0].Reason != string(c.want) || groups[0].Instances != 1 {
				t.Errorf("got %+v", report)
			}
		})
	}
}
