package main

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func init() {
	counts := map[string]int{"list": 0, "show": 1, "redrive": 1, "discard": 1}
	register(command{
		name: "deadletters", group: groupOperate, operands: "[list | show ID | redrive ID | discard ID]", max: 2, words: slices.Sorted(maps.Keys(counts)),
		summary: "List, show, apply again or discard the inputs that could not be applied",
		setup: func(flags *flag.FlagSet) action {
			most := limitFlags(flags)
			return remoteAction(flags, func(r *remote, operands []string) error {
				switch word, rest, err := subcommand(operands, counts); {
				case err != nil:
					return err
				case word == "show":
					return report(r, client.Get("admin", "deadletters", rest[0]), printLetter)
				case word == "redrive":
					return r.follow(client.Post("admin", "deadletters", rest[0], "redrive"), &waitFlag{}, nil)
				case word == "discard":
					return r.remove(client.Delete("admin", "deadletters", rest[0]), "Discarded "+rest[0]+".")
				}
				return printListing(r, client.Get("admin", "deadletters"), *most, "There are no dead letters.", "ID AT FOR REASON", func(l letter) []any {
					return []any{l.ID, l.At, l.addressee(), client.Brief(l.Reason)}
				})
			})
		},
	})
}

type letter struct {
	ID, Reason, Subject, Message string
	At                           saga.Time
	Held                         bool
	Request                      *struct {
		Saga  abi.Ref
		Input saga.Input
	}
}

func (l letter) addressee() string {
	if l.Request == nil || l.Request.Saga.Name == "" {
		return l.Subject
	}
	return l.Request.Saga.Name + " " + l.Request.Saga.ID
}

func printLetter(l letter) {
	var table client.Table
	table.Add("id", l.ID)
	table.Add("at", l.At)
	table.Add("for", l.addressee())
	if l.Request != nil {
		table.Add("input", client.DescribeInput(l.Request.Input))
		table.Add("payload", string(l.Request.Input.Payload))
	} else {
		table.Add("message", l.Message)
	}
	table.Print(os.Stdout)
	fmt.Printf("\n%s\n", terminal.Lines(l.Reason))
	if l.Held {
		fmt.Println("\nThe saga is suspended on this input and still holds it; 'wasaga show' says what mends it.")
	}
}
