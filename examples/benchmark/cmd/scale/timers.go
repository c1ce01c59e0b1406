package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
)

// timerBurst makes timers fall due within one second, and runs orders while they fire.
func timerBurst(r *run) error {
	const timers, lead = 50_000, 30 * time.Second
	s, err := r.serve("", "bin/alarm.wasm")
	if err != nil {
		return err
	}
	submit, first := s.Orders(r.ctx), time.Now().Add(lead)
	due := func(n int) int64 { return first.UnixMilli() + int64(n%1000) }
	url := func(n int) string { return fmt.Sprintf("%s/v1/sagas/alarm/%d", s.URL, n) }
	if err := each(0, timers, func(n int) error { return s.Client.Post(r.ctx, url(n), due(n), new(any)) }); err != nil {
		return err
	}
	time.Sleep(time.Until(first))
	var orders []time.Duration
	for firing := true; firing; {
		in, began := order3.NewInput(int64(len(orders))), time.Now()
		out, err := submit(r.ctx, in)
		orders = append(orders, time.Since(began))
		list, listErr := s.Get(s.URL + "/v1/sagas?name=alarm&status=EXECUTING&limit=1")
		var page struct{ Items []any }
		if err := errors.Join(err, order3.Verify(in, out), listErr, json.Unmarshal(list, &page)); err != nil {
			return err
		}
		firing = len(page.Items) > 0
	}
	took := time.Since(first)
	err = each(0, timers, func(n int) error {
		body, err := s.Get(url(n) + "/history")
		var history struct {
			Items []struct {
				Status string
				Input  struct{ Now time.Time }
			}
		}
		if err := errors.Join(err, json.Unmarshal(body, &history)); err != nil {
			return err
		}
		if h := history.Items; len(h) != 2 || h[1].Status != "COMPLETED" || h[1].Input.Now.UnixMilli() < due(n) {
			return fmt.Errorf("timer %d did not fire once and on time: %s", n, body)
		}
		return nil
	})
	if err == nil {
		fmt.Printf("%d timers each fired once, none early, the last %.1f s after the first was due\n", timers, took.Seconds())
		fmt.Printf("meanwhile a lone client ran %d orders: median %v, slowest %v\n", len(orders), median(orders), slices.Max(orders))
	}
	return err
}
