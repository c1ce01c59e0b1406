package main

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

func init() {
	register(command{
		name: "deploy", group: groupOperate, operands: "FILE", min: 1, max: 1,
		summary: "Make a module or a file of workflows the version that new sagas get\n" +
			"The server first replays recent histories against it, and refuses it if it would have acted differently.",
		setup: func(flags *flag.FlagSet) action {
			query := url.Values{}
			only := flags.String("saga", "", "deploy only the saga of this `NAME`")
			force := flags.Bool("force", false, "skip the replay gate")
			flags.Func("canary", "give it only this `PERCENT` of new instances", func(text string) error {
				percent, err := parsePercent(text, 1)
				query.Set("canary", strconv.Itoa(percent))
				return err
			})
			return remoteAction(flags, func(r *remote, operands []string) error {
				source, err := project.ReadFile(operands[0])
				names := []string{*only}
				if err == nil && *only == "" {
					names, err = sagasIn(r.ctx, operands[0], source)
				}
				query.Set("force", strconv.FormatBool(*force))
				for i := 0; i < len(names) && err == nil; i++ {
					request := client.Request{Method: http.MethodPut, Path: []string{"admin", "modules", names[i]}, Query: query, Body: source}
					if err = report(r, request, printDeployed); err != nil && len(names) > 1 {
						err = fmt.Errorf("%w\nNot deployed: %s", err, strings.Join(names[i:], ", "))
					}
				}
				return err
			})
		},
	})
}

func parsePercent(text string, least int) (int, error) {
	percent, err := strconv.Atoi(strings.TrimSuffix(text, "%"))
	if err != nil || percent < least || percent > 100 {
		return 0, usagef("give a whole percentage from %d to 100", least)
	}
	return percent, nil
}

func sagasIn(ctx context.Context, path string, source []byte) (names []string, err error) {
	loader := program.NewLoader(host.Options{CacheDir: project.CacheDir()})
	defer loader.Close()
	file, err := loader.Load(ctx, path, source)
	if err != nil {
		return nil, err
	}
	for _, p := range file.Programs {
		names = append(names, p.Describe().Name)
	}
	return names, nil
}

type deployed struct {
	Name, Version    string
	Canary, Replayed int
	Changed          bool
	Warnings         []string
	Gate             struct {
		NotCompared []notCompared `json:"not_compared"`
		Missing     []int
		Mended      int
	}
}

type notCompared struct {
	Reason, Detail string
	Instances      int64
	Versions, IDs  []string
}

func printDeployed(d deployed) {
	for _, warning := range d.Warnings {
		fmt.Println(terminal.Lines("warning: " + warning))
	}
	gate := "It was not tried on any history."
	if d.Replayed > 0 {
		gate = fmt.Sprintf("Histories that agree: %d.", d.Replayed)
	} else if slices.ContainsFunc(d.Gate.NotCompared, func(group notCompared) bool { return group.Reason != "forced" }) {
		gate = "No history was compared to its end."
	}
	switch version := client.Short(d.Version); {
	case !d.Changed:
		say("%s has version %s already.", d.Name, version)
	case d.Version == "":
		say("No new instance of %s starts.", d.Name)
	case d.Canary > 0:
		say("Deployed %s %s as a canary for %d%% of new instances. %s", d.Name, version, d.Canary, gate)
	default:
		say("Deployed %s %s. %s", d.Name, version, gate)
	}
	if d.Gate.Mended > 0 {
		say("%d of them end in a failed call, which this version gets past.", d.Gate.Mended)
	}
	for _, group := range d.Gate.NotCompared {
		say("Not compared: %d, as %s.", group.Instances, group.Detail)
		if len(group.IDs) > 0 {
			for i, version := range group.Versions {
				group.Versions[i] = client.Short(version)
			}
			say("  Among them: %q, on %s.", group.IDs, strings.Join(group.Versions, ", "))
		}
	}
	if len(d.Gate.Missing) > 0 {
		say("Not compared: whatever is in the partitions %v, which did not answer.", d.Gate.Missing)
	}
}
