package main

import (
	"bufio"
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/workers"
)

func init() {
	register(command{
		name: "cluster", group: groupOperate, operands: "status | import [BACKUP]", min: 1, max: 2,
		summary: "Show a cluster's nodes and partitions, or import a lone node's store\n" +
			"import takes the store in the manifest's data folder, or else BACKUP (- for standard input).",
		setup: func(flags *flag.FlagSet) action {
			connect := serverFlags(flags)
			config := flags.String("config", "wasaga.yaml", "for import: the manifest `FILE` of one of the cluster's nodes")
			asJSON := flags.Bool("json", false, "print the report as JSON")
			return func(ctx context.Context, operands []string) error {
				switch {
				case operands[0] == "import":
					return importCluster(ctx, *config, operands[1:], *asJSON)
				case operands[0] != "status":
					return usagef("%q is neither status nor import", operands[0])
				case len(operands) > 1:
					return usagef("unexpected argument %q", operands[1])
				}
				server, err := connect()
				if err != nil {
					return err
				}
				return report(&remote{Client: server, ctx: ctx, asJSON: *asJSON}, client.Get("admin", "cluster"), printCluster)
			}
		},
	})
}

func importCluster(ctx context.Context, config string, backup []string, asJSON bool) error {
	options := workers.ImportOptions{Config: config}
	if len(backup) > 0 && backup[0] == "-" {
		options.Backup = bufio.NewReader(os.Stdin)
	} else if len(backup) > 0 {
		file, err := os.Open(backup[0])
		if err != nil {
			return fmt.Errorf("%w; give a file that 'wasaga backup' wrote", err)
		}
		defer file.Close()
		options.Backup = bufio.NewReader(file)
	}
	done, err := workers.Import(ctx, options)
	if err != nil {
		return err
	}
	if asJSON {
		return printReport(done)
	}
	fmt.Printf("Imported %d instances into %d partitions. Start the nodes with 'wasaga serve'.\n", done.Instances, done.Partitions)
	if done.MovedTo != "" {
		fmt.Println(terminal.Line("The lone node's store is now " + done.MovedTo + "."))
	}
	return nil
}

type clusterNode struct {
	Name, Group       string
	Draining, Leading bool
	Partitions        int
}

type clusterPartition struct {
	Tenant, Owner, Standby, Problem string
	Partition                       int
	Serving                         bool
	Epoch, Lag                      uint64
	StandbyLag                      uint64 `json:"standby_lag"`
	MovingTo                        string `json:"moving_to"`
}

type clusterStatus struct {
	Clustered  bool
	Nodes      []clusterNode
	Partitions []clusterPartition
}

func printCluster(s clusterStatus) {
	printRows(s.Nodes, "No node is alive.", "NODE GROUP PARTITIONS STATE", func(n clusterNode) []any {
		state := "serving"
		if n.Draining {
			state = "draining"
		}
		if n.Leading {
			state += ", leading"
		}
		return []any{n.Name, cmp.Or(n.Group, "-"), n.Partitions, state}
	})
	fmt.Println()
	if !s.Clustered {
		s.Partitions = nil
	}
	printRows(s.Partitions, "This node is in no cluster.", "TENANT PARTITION OWNER EPOCH LAG STANDBY ITS-LAG STATE", func(p clusterPartition) []any {
		state := "serving"
		switch {
		case p.MovingTo != "":
			state = "moving to " + p.MovingTo
		case p.Owner == "":
			state = "no owner"
		case !p.Serving:
			state = "loading"
		}
		return []any{cmp.Or(p.Tenant, "*"), p.Partition, cmp.Or(p.Owner, "-"), p.Epoch, p.Lag, cmp.Or(p.Standby, "-"), p.StandbyLag, cmp.Or(p.Problem, state)}
	})
}
