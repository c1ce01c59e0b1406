package workers

import (
	"context"
	"encoding/json"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const horizonKey = "dedupe/horizon"

var errNoStore = service.Errorf(service.NotFound, "an effect worker keeps no sagas; ask a server in saga or combined mode")

// Replay implements [service.Node].
func (n *node) Replay(ctx context.Context, request service.Replay) (service.Replayed, error) {
	if n.sagas == nil {
		return service.Replayed{}, errNoStore
	}
	if n.sagas.cluster != nil {
		return n.sagas.cluster.Replay(ctx, request)
	}
	return n.replayHere(ctx, request)
}

func (n *node) replayHere(ctx context.Context, request service.Replay) (service.Replayed, error) {
	horizon, err := n.sagas.dedupeHorizon(ctx, n.current.Load().Policy().Retention.Dedupe)
	if err != nil {
		return service.Replayed{}, err
	}
	return n.sagas.triggers.Replay(ctx, request, horizon)
}

// dedupeHorizon gives the time since which every applied event's id is surely
// remembered. It records the retention, as a longer one brings no id back.
func (w *sagaWorker) dedupeHorizon(ctx context.Context, retention time.Duration) (time.Time, error) {
	var record struct {
		Retention time.Duration `json:"retention"`
		Forgotten time.Time     `json:"forgotten"`
	}
	stored, err := w.shelf.Get(ctx, horizonKey)
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &record)
	}
	now := time.Now()
	if err == nil && record.Retention != retention {
		if edge := now.Add(-record.Retention); stored != nil && edge.After(record.Forgotten) {
			record.Forgotten = edge
		}
		record.Retention = retention
		if stored, err = json.Marshal(record); err == nil {
			err = w.shelf.Put(ctx, horizonKey, stored)
		}
	}
	// The last tenth is left for the replay itself, during which ids go on expiring.
	if edge := now.Add(-retention / 10 * 9); edge.After(record.Forgotten) {
		return edge, err
	}
	return record.Forgotten, err
}
