package main

import (
	"fmt"
	"net/http"
	"strings"
	"time"
)

// longSaga sends events with ids to one saga, one at a time. The machine drifts,
// so each late event is timed next to one for a young saga.
func longSaga(r *run) error {
	const events, sample = 20_000, 1000
	s, err := r.serve("", "bin/counter.wasm")
	if err != nil {
		return err
	}
	send := func(id string, n int) (time.Duration, error) {
		request, err := http.NewRequestWithContext(r.ctx, http.MethodPost, s.URL+"/v1/sagas/counter/"+id+"/events/add", strings.NewReader("1"))
		if err != nil {
			return 0, err
		}
		request.Header.Set("Idempotency-Key", fmt.Sprintf("%08x", uint32(n)*2654435761))
		began := time.Now()
		var saga struct{ State int }
		if err = s.Client.Send(request, &saga); err == nil && saga.State != n+1 {
			err = fmt.Errorf("after %d events the count is %d", n+1, saga.State)
		}
		return time.Since(began), err
	}
	for _, id := range []string{"old", "young"} {
		if err := s.Client.Post(r.ctx, s.URL+"/v1/sagas/counter/"+id, struct{}{}, new(any)); err != nil {
			return err
		}
	}
	var old, young []time.Duration
	for n := range events + sample {
		took, err := send("old", n)
		if err == nil && n >= events {
			old = append(old, took)
			took, err = send("young", n-events)
			young = append(young, took)
		}
		if err != nil {
			return err
		}
	}
	fmt.Printf("one event: %v in a young saga, %v after %d events; ratio %.2f\n", median(young), median(old), events, float64(median(old))/float64(median(young)))
	return nil
}
