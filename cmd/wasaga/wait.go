package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// waitFlag is --wait, with or without a duration.
type waitFlag struct {
	limit time.Duration
	given bool
}

func declareWait(flags *flag.FlagSet) *waitFlag {
	wait := &waitFlag{}
	flags.Var(wait, "wait", "wait until the saga ends or needs an operator, or for at most `[DURATION]`, such as 30s")
	return wait
}

func (w *waitFlag) String() string   { return "" }
func (w *waitFlag) IsBoolFlag() bool { return true }

// takes is true of what starts as a duration does, so that "--wait 30" is an error and not an id.
func (w *waitFlag) takes(next string) bool { return durationLike.MatchString(next) }

var durationLike = regexp.MustCompile(`^[\d.]+((ns|us|µs|ms|s|m|h|d)[\d.]*)*$`)

func (w *waitFlag) Set(text string) error {
	if w.given = true; text == "true" {
		w.limit = abi.DurationMax
		return nil
	}
	limit, err := abi.ParseDuration(text)
	w.limit = time.Duration(limit)
	return err
}

func completed(status saga.Status) bool { return status == saga.Completed }

// follow sends a request whose answer is an instance, and prints that. With
// --wait, it fails unless the status that is reached is wanted.
func (r *remote) follow(request client.Request, wait *waitFlag, wanted func(saga.Status) bool) error {
	in, err := r.Await(r.ctx, request, wait.limit)
	if err != nil {
		return err
	}
	if r.asJSON {
		err = printReport(in.JSON)
	} else {
		client.PrintTimeline(os.Stdout, in)
		client.PrintRemedies(os.Stdout, in, r.reach)
	}
	switch {
	case err != nil || !wait.given || wanted(in.Status):
		return err
	case in.Status.Ended() || in.Status.NeedsOperator():
		return errReported
	}
	return fmt.Errorf("the saga is still %s, and goes on; wait again with 'wasaga show --wait'", in.Status)
}
