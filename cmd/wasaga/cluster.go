package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/workers"
)

func init() {
	register(command{
		name: "cluster", group: groupOperate, operands: "status | import [BACKUP]", min: 1, max: 2,
		summary: "Show a cluster's nodes and partitions, or found one from a lone node\n" +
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
				return showCluster(ctx, server, *asJSON)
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

type clusterStatus struct {
	Clustered bool
	Nodes     []struct {
		Name, Group       string
		Draining, Leading bool
		Partitions        int
	}
	Partitions []struct {
		Tenant, Owner, Standby, Problem string
		Partition                       int
		Serving                         bool
		Epoch, Lag                      uint64
		StandbyLag                      uint64 `json:"standby_lag"`
		MovingTo                        string `json:"moving_to"`
	}
}

func showCluster(ctx context.Context, server *client.Client, asJSON bool) error {
	body, err := server.Open(ctx, client.Request{Method: http.MethodGet, Path: []string{"admin", "cluster"}})
	if err != nil {
		return err
	}
	defer body.Close()
	var document json.RawMessage
	var status clusterStatus
	if err := cmp.Or(json.NewDecoder(body).Decode(&document), json.Unmarshal(document, &status)); err != nil {
		return fmt.Errorf("read the server's answer: %w; check that --server names a Wasaga server", err)
	}
	if asJSON {
		return printReport(document)
	}
	return status.print(os.Stdout)
}

func (s clusterStatus) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(cells ...any) {
		texts := make([]string, len(cells))
		for i, cell := range cells {
			texts[i] = cmp.Or(terminal.Line(fmt.Sprint(cell)), "-")
		}
		fmt.Fprintln(table, strings.Join(texts, "\t"))
	}
	row("NODE", "GROUP", "PARTITIONS", "STATE")
	for _, n := range s.Nodes {
		state := "serving"
		if n.Draining {
			state = "draining"
		}
		if n.Leading {
			state += ", leading"
		}
		row(n.Name, n.Group, n.Partitions, state)
	}
	if !s.Clustered {
		fmt.Fprintln(table, "\nThis node is in no cluster.")
		return table.Flush()
	}
	fmt.Fprintln(table)
	row("TENANT", "PARTITION", "OWNER", "EPOCH", "LAG", "STANDBY", "ITS LAG", "STATE")
	for _, p := range s.Partitions {
		state := "serving"
		switch {
		case p.MovingTo != "":
			state = "moving to " + p.MovingTo
		case p.Owner == "":
			state = "no owner"
		case !p.Serving:
			state = "loading"
		}
		row(cmp.Or(p.Tenant, "*"), p.Partition, p.Owner, p.Epoch, p.Lag, p.Standby, p.StandbyLag, cmp.Or(p.Problem, state))
	}
	return table.Flush()
}
