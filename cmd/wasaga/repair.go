package main

import (
	"cmp"
	"context"
	"flag"
	"math"
	"net/http"
	"net/url"
	"os"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func init() {
	registerRepair(saga.InputCancel, "Stop a saga and undo what it has done", nil)
	registerRepair(saga.InputPause, "Hold a saga's inputs until it is resumed", nil)
	registerRepair(saga.InputTerminate, "Stop a saga for good, and undo nothing", nil)
	registerRepair(saga.InputResume, "Let a paused or suspended saga go on", func(flags *flag.FlagSet, o *client.Operation) {
		flags.BoolVar(&o.Skip, "skip", false, "drop the event or timer that the program failed on")
	})
	registerRepair(saga.InputRetry, "Try a stuck step, undo or call again", func(flags *flag.FlagSet, o *client.Operation) {
		flags.StringVar(&o.Step, "step", "", "only this `STEP`, by name or command id")
	})
	registerRepair(saga.InputMigrate, "Move a saga to another version", func(flags *flag.FlagSet, o *client.Operation) {
		flags.StringVar(&o.Version, "to", "", "the `VERSION` to move to (default the one that a new instance gets)")
	})
	registerRepair(saga.InputResolve, "Give a step's outcome, or say that it was undone by hand", func(flags *flag.FlagSet, o *client.Operation) {
		flags.StringVar(&o.Step, "step", "", "the `STEP`, by name or command id")
		flags.StringVar((*string)(&o.Result), "result", "", "its `OUTCOME`: succeeded or failed")
		flags.String("output", "", "with --result succeeded, its output: "+inputUsage)
		flags.BoolVar(&o.Undone, "undone", false, "it was undone by hand")
	})
}

// repair is the command line of an operator's action.
type repair struct {
	kind      saga.InputKind
	operation client.Operation
	selection url.Values
	wait      *waitFlag
	yes       bool
}

func registerRepair(kind saga.InputKind, summary string, ownFlags func(*flag.FlagSet, *client.Operation)) {
	register(command{
		name: string(kind), group: groupOperate, operands: "[NAME [ID]]", max: 2,
		summary: summary + "\nWithout an ID it acts on all that NAME and the flags choose, and needs --yes or --dry-run.",
		setup: func(flags *flag.FlagSet) action {
			versionFlag := "version"
			if kind == saga.InputMigrate {
				versionFlag = "from"
			}
			c := &repair{kind: kind, selection: selectionFlags(flags, versionFlag), wait: declareWait(flags)}
			flags.StringVar(&c.operation.Reason, "reason", "", "the `TEXT` to record in the history")
			flags.BoolVar(&c.operation.DryRun, "dry-run", false, "show what would happen, and change nothing")
			flags.BoolVar(&c.yes, "yes", false, "act on all that are chosen")
			if ownFlags != nil {
				ownFlags(flags, &c.operation)
			}
			return remoteAction(flags, func(r *remote, operands []string) error {
				if err := c.readOutcome(r.ctx, flags.Lookup("output")); err != nil {
					return err
				}
				if len(operands) == 2 {
					return c.one(r, operands[0], operands[1])
				}
				return c.many(r, operands)
			})
		},
	})
}

func (c *repair) readOutcome(ctx context.Context, output *flag.Flag) (err error) {
	if c.kind != saga.InputResolve {
		return nil
	}
	o := &c.operation
	if o.Step == "" || o.Undone == (o.Result != "") {
		return usagef("give --step, and either --result or --undone")
	}
	if text := output.Value.String(); text != "" {
		o.Output, err = readJSON(ctx, "--output", text)
	}
	return err
}

func (c *repair) one(r *remote, name, id string) error {
	switch {
	case len(c.selection) > 0:
		return usagef("an ID names one saga; leave it out, or the flags that choose several")
	case c.operation.DryRun && c.wait.given:
		return usagef("a dry run leaves nothing to wait for; leave out --wait")
	}
	request := client.OperateRequest(name, id, c.kind, c.operation)
	if c.operation.DryRun && !r.asJSON {
		return report(r, request, func(in *client.Instance) {
			client.PrintTimeline(os.Stdout, in)
			say("That is how it would stand, on version %s. Nothing was changed.", client.Short(in.Version))
		})
	}
	return r.follow(request, c.wait, saga.Status.Ended)
}

func (c *repair) many(r *remote, name []string) error {
	switch {
	case len(name) == 0 && len(c.selection) == 0:
		return usagef("give a saga's NAME and ID, or choose several by NAME, --status or --filter")
	case c.wait.given:
		return usagef("--wait is for one saga; give its NAME and ID")
	case !c.yes && !c.operation.DryRun:
		return usagef("without an ID, this would %s every saga that is chosen; see which with --dry-run, then confirm with --yes", c.kind)
	}
	c.selection["name"] = name
	request := client.Request{Method: http.MethodPost, Path: []string{"v1", "bulk", string(c.kind)}, Query: c.selection, Document: c.operation}
	outcomes, err := collect[client.Outcome](r, request, math.MaxInt)
	changed, refused := 0, 0
	for _, o := range outcomes {
		if o.Error != "" {
			refused++
		} else if o.Changed {
			changed++
		}
	}
	if !r.asJSON && (err == nil || len(outcomes) > 0) {
		verb := "changed"
		if c.operation.DryRun {
			verb = "would change"
		}
		printRows(outcomes, "No saga matches.", "NAME ID STATUS OUTCOME", func(o client.Outcome) []any {
			if o.Changed {
				return []any{o.Name, o.ID, o.Status, verb}
			}
			return []any{o.Name, o.ID, o.Status, cmp.Or(client.Brief(o.Error), "already so")}
		})
		say("%d %s, %d already so, %d refused", changed, verb, len(outcomes)-changed-refused, refused)
	}
	if err == nil && refused > 0 {
		return errReported
	}
	return err
}
