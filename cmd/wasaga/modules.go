package main

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func init() {
	counts := map[string]int{"list": 0, "versions": 1, "remove": 2}
	register(command{
		name: "modules", group: groupOperate, operands: "[list | versions NAME | remove NAME VERSION]", max: 3, words: slices.Sorted(maps.Keys(counts)),
		summary: "List the deployed sagas or the versions of one, or remove a version",
		setup: func(flags *flag.FlagSet) action {
			return remoteAction(flags, func(r *remote, operands []string) error {
				switch word, rest, err := subcommand(operands, counts); {
				case err != nil:
					return err
				case word == "versions":
					return reportCounts(r, client.Get("admin", "modules", rest[0]), printVersions)
				case word == "remove":
					return r.remove(client.Delete("admin", "modules", rest[0], "versions", rest[1]), "Removed version "+rest[1]+" of "+rest[0]+".")
				}
				return reportCounts(r, client.Get("admin", "modules"), printModules)
			})
		},
	})
}

type module struct {
	Name, Current, Canary string
	CanaryPercent         int `json:"canary_percent"`
	Versions              []moduleVersion
	Missing               []int
}

type moduleVersion struct {
	Version, Format string
	DeployedAt      saga.Time `json:"deployed_at"`
	DeployedBy      string    `json:"deployed_by"`
	Description     abi.Description
	Live, Instances int64
}

func printModules(page client.Page[module]) {
	printRows(page.Items, "Nothing is deployed; add a saga with 'wasaga deploy FILE'.", "NAME CURRENT CANARY VERSIONS LIVE", func(m module) []any {
		live, canary := int64(0), "-"
		for _, v := range m.Versions {
			live += v.Live
		}
		if m.Canary != "" {
			canary = fmt.Sprintf("%s %d%%", client.Short(m.Canary), m.CanaryPercent)
		}
		return []any{m.Name, cmp.Or(client.Short(m.Current), "-"), canary, len(m.Versions), live}
	})
}

func printVersions(m module) {
	share := map[string]string{m.Current: fmt.Sprintf("current %d%%", 100-m.CanaryPercent), m.Canary: fmt.Sprintf("canary %d%%", m.CanaryPercent)}
	printRows(m.Versions, "It has no version.", "VERSION LABEL FORMAT STARTS LIVE INSTANCES DEPLOYED BY", func(v moduleVersion) []any {
		return []any{client.Short(v.Version), cmp.Or(v.Description.Version, "-"), v.Format, cmp.Or(share[v.Version], "-"), v.Live, v.Instances, v.DeployedAt, v.DeployedBy}
	})
}

// printSwitched is printVersions after a change, which holds though a partition is missing.
func printSwitched(m module) {
	if printVersions(m); len(m.Missing) > 0 {
		say("The partitions %v did not answer, so their instances are not counted.", m.Missing)
	}
}
