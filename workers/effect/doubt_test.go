package effect_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/effect"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

func TestAHandlerLearnsOfEarlierAttemptsAndCanRejectItsOwnAlone(t *testing.T) {
	server := bustest.Broker(t)
	b := bustest.Connect(t, server.Client())
	worker := effect.Worker{URL: server.URL(), Logger: slog.New(slog.DiscardHandler)}
	marks := map[string]func(error) error{"reject": effect.Reject, "refuse": effect.Refuse}
	first := map[string]error{`"silence"`: errors.New("no answer"), `"down"`: effect.NotApplied(errors.New("down"))}
	worker.HandleWith("*", effect.Policy{Attempts: 3, RetryInitial: time.Millisecond}, func(_ context.Context, c effect.Command) (any, error) {
		if c.Attempt == 1 {
			return nil, first[string(c.Payload)]
		}
		return nil, marks[c.Effect](fmt.Errorf("%v", c.EarlierMayHaveLanded))
	})
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- worker.Run(ctx) }()
	for _, c := range [][3]string{
		{"reject", `"down"`, "Failed 2 false"},
		{"reject", `"silence"`, "TimedOut 2 a request was turned down, but an earlier one may have taken effect: true"},
		{"refuse", `"silence"`, "Failed 2 true"},
	} {
		r := bustest.Result(t, b, bustest.Send(t, b, bustest.NewCommand(c[0], c[1])))
		if got := fmt.Sprintf("%s %d %s", r.ResultType, r.Attempts, r.Reason); got != c[2] {
			t.Errorf("%s after %s gave %s, want %s", c[0], c[1], got, c[2])
		}
	}
	stop()
	if err := bustest.Receive(t, stopped); err != nil {
		t.Error(err)
	}
}
