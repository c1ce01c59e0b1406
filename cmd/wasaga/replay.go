package main

import (
	"context"
	"flag"
	"fmt"
	"math"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/suite"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

// replayLimitDefault keeps a replay to some seconds: each instance takes two requests.
const replayLimitDefault = 1000

func init() {
	register(command{
		name: "replay", group: groupWrite, operands: "FILE [ID...]", min: 1, max: math.MaxInt,
		summary: "Run a server's histories against another version, and report where it behaves differently\n" +
			"FILE is a module, a workflow file or a project's folder. Nothing changes on the server.",
		setup: setupReplay,
	})
}

func setupReplay(flags *flag.FlagSet) action {
	connect := serverFlags(flags)
	name := flags.String("saga", "", "the `name` of the saga, if FILE has several")
	status := flags.String("status", "", "with no ID, take only the instances that have this `status`")
	limit := flags.Int("limit", replayLimitDefault, "with no ID, take up to this `number` of instances")
	asJSON := flags.Bool("json", false, "print the report as JSON")
	return func(ctx context.Context, operands []string) error {
		if *limit < 1 {
			return usagef("--limit is %d; give at least 1", *limit)
		}
		server, err := connect()
		if err != nil {
			return err
		}
		library := suite.NewLibrary(host.Options{})
		defer library.Close()
		saga, err := library.Pick(ctx, operands[0], *name)
		if err != nil {
			return err
		}
		ids, more := operands[1:], false
		if len(ids) == 0 {
			if ids, more, err = suite.Instances(ctx, server, saga.Describe().Name, *status, *limit); err != nil {
				return err
			}
		}
		if len(ids) == 0 {
			return fmt.Errorf("the server has no instance of %q to replay; check --server, --tenant and --status", saga.Describe().Name)
		}
		return replayAll(ctx, server, saga.Program, ids, more, *asJSON)
	}
}

func replayAll(ctx context.Context, server *client.Client, program abi.Program, ids []string, more, asJSON bool) error {
	report := struct {
		Agree     int              `json:"agree"`
		Partly    int              `json:"partly"`
		Differ    int              `json:"differ"`
		Failed    int              `json:"failed"`
		More      bool             `json:"more"`
		Instances []suite.Replayed `json:"instances"`
	}{More: more}
	seen := map[string]bool{}
	for _, id := range ids {
		if seen[id] {
			continue
		}
		seen[id] = true
		r := suite.Replay(ctx, server, program, id)
		if err := ctx.Err(); err != nil {
			return err
		}
		report.Instances = append(report.Instances, r)
		remark := r.Stopped
		switch {
		case r.Error != "":
			report.Failed, remark = report.Failed+1, r.Error
		case r.Difference != nil:
			report.Differ, remark = report.Differ+1, r.Difference.String()
		case r.Stopped != "":
			report.Partly++
		default:
			report.Agree++
		}
		if remark != "" && !asJSON {
			fmt.Printf("%s: %s\n", terminal.Line(id), terminal.Lines(remark))
		}
	}
	if !asJSON {
		fmt.Printf("%d agree, %d differ, %d could not be replayed, %d were compared only in part\n", report.Agree, report.Differ, report.Failed, report.Partly)
		if more {
			fmt.Println("The server has more instances; raise --limit to replay them.")
		}
	} else if err := printReport(report); err != nil {
		return err
	}
	if report.Differ+report.Failed > 0 {
		return errReported
	}
	return nil
}
