package effect_test

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/wasaga-runtime/wasaga/workers/effect"
)

func charge(_ context.Context, command effect.Command) (any, error) {
	var order struct{ Cents int64 }
	if err := json.Unmarshal(command.Payload, &order); err != nil {
		return nil, effect.Refuse(err)
	}
	if order.Cents > 10_000 {
		return nil, effect.Refuse(errors.New("over the limit"))
	}
	return map[string]string{"receipt": command.ID}, nil
}

func Example() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	worker := effect.Worker{URL: "nats://127.0.0.1:4222"}
	worker.Handle("payments.charge", charge)
	if err := worker.Run(ctx); err != nil {
		log.Print(err)
	}
}
