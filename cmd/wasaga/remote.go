package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

// listLimitDefault is a few screens.
const listLimitDefault = 100

// remote is a command at work on a server.
type remote struct {
	*client.Client
	ctx    context.Context
	asJSON bool
	// reach holds the flags that another command needs for the same server, but never the token.
	reach []string
}

// remoteAction declares the flags that all commands which operate a server share.
func remoteAction(flags *flag.FlagSet, do func(r *remote, operands []string) error) action {
	connect := serverFlags(flags)
	asJSON := flags.Bool("json", false, "print the server's JSON")
	return func(ctx context.Context, operands []string) error {
		if slices.Contains(operands, "") {
			return usagef("an argument is empty; check the variables in the command")
		}
		server, err := connect()
		if err != nil {
			return err
		}
		r := &remote{Client: server, ctx: ctx, asJSON: *asJSON}
		flags.Visit(func(f *flag.Flag) {
			if f.Name == "server" || f.Name == "tenant" || f.Name == "ca" {
				r.reach = append(r.reach, flagSpelling(f), f.Value.String())
			}
		})
		err = do(r, operands)
		if problem, ok := errors.AsType[*client.Problem](err); ok && r.asJSON && problem.Body != nil {
			return errors.Join(err, printReport(problem.Body))
		}
		return err
	}
}

// report sends a request, and prints its answer as JSON or else with words.
func report[T any](r *remote, request client.Request, words func(T)) error {
	var raw json.RawMessage
	if err := r.Do(r.ctx, request, &raw); err != nil {
		return err
	}
	return printAnswer(r, raw, words)
}

func printAnswer[T any](r *remote, raw json.RawMessage, words func(T)) error {
	if r.asJSON {
		return printReport(raw)
	}
	var answer T
	err := json.Unmarshal(raw, &answer)
	if err == nil {
		words(answer)
	}
	return err
}

// reportCounts is report for an answer that counts instances. Like a listing, it fails if a partition is left out.
func reportCounts[T any](r *remote, request client.Request, words func(T)) error {
	var raw json.RawMessage
	if err := r.Do(r.ctx, request, &raw); err != nil {
		return err
	}
	var partial struct{ Missing []int }
	if err := cmp.Or(json.Unmarshal(raw, &partial), printAnswer(r, raw, words)); err != nil {
		return err
	}
	return leftOut(partial.Missing)
}

// leftOut is the failure of an answer that lacks partitions; nil if it lacks none.
func leftOut(missing []int) error {
	if len(missing) == 0 {
		return nil
	}
	return fmt.Errorf("the partitions %v did not answer, so their part is left out; run it again", missing)
}

// remove sends a request whose answer is empty.
func (r *remote) remove(request client.Request, done string) error {
	if err := r.Do(r.ctx, request, nil); err != nil {
		return err
	}
	if r.asJSON {
		return printReport(map[string]bool{"removed": true})
	}
	say("%s", done)
	return nil
}

// say prints a line in which users' text is harmless.
func say(format string, args ...any) { fmt.Println(terminal.Line(fmt.Sprintf(format, args...))) }

// printRows prints a table, or the text none if it would be empty.
func printRows[T any](items []T, none, heading string, row func(T) []any) {
	if len(items) == 0 {
		fmt.Println(none)
		return
	}
	var table client.Table
	var cells []any
	for word := range strings.FieldsSeq(heading) {
		cells = append(cells, word)
	}
	table.Add(cells...)
	for _, item := range items {
		table.Add(row(item)...)
	}
	table.Print(os.Stdout)
}

// collect follows a listing's cursor for up to most items. With --json it prints
// them as one page. What came before an error is printed and returned too.
func collect[T any](r *remote, request client.Request, most int) (items []T, err error) {
	all := client.Page[json.RawMessage]{Items: []json.RawMessage{}}
	for page, pageErr := range client.Pages[json.RawMessage](r.ctx, r.Client, request, most) {
		if err = pageErr; err != nil {
			break
		}
		for _, raw := range page.Items {
			var item T
			err = cmp.Or(err, json.Unmarshal(raw, &item))
			if items = append(items, item); r.asJSON {
				all.Items = append(all.Items, raw)
			}
		}
		all.Next, all.Missing = page.Next, append(all.Missing, page.Missing...)
	}
	if err != nil && len(items) == 0 {
		return nil, err
	}
	all.Missing = slices.Compact(slices.Sorted(slices.Values(all.Missing)))
	err = errors.Join(err, leftOut(all.Missing))
	if r.asJSON {
		return items, errors.Join(err, printReport(all))
	}
	if all.Next != "" && err == nil {
		fmt.Fprintf(os.Stderr, "These are the newest %d; for more, give --limit or --all.\n", len(items))
	}
	return items, err
}

// printListing prints a listing as a table, or as JSON.
func printListing[T any](r *remote, request client.Request, most int, none, heading string, row func(T) []any) error {
	items, err := collect[T](r, request, most)
	if !r.asJSON && (err == nil || len(items) > 0) {
		printRows(items, none, heading, row)
	}
	return err
}

// limitFlags declares how much of a listing is wanted.
func limitFlags(flags *flag.FlagSet) *int {
	most := listLimitDefault
	flags.Func("limit", fmt.Sprintf("list at most this `NUMBER` (default %d)", most), func(text string) (err error) {
		if most, err = strconv.Atoi(text); err != nil || most < 1 {
			return errors.New("give a whole number from 1")
		}
		return nil
	})
	flags.BoolFunc("all", "list all", func(text string) error {
		all, err := strconv.ParseBool(text)
		if all {
			most = math.MaxInt
		}
		return err
	})
	return &most
}

// selectionFlags declares the flags that choose instances. An empty value is
// refused: an unset variable must not widen an action.
func selectionFlags(flags *flag.FlagSet, versionFlag string) url.Values {
	query := url.Values{}
	declare := func(name, key, usage string) {
		flags.Func(name, usage, func(value string) error {
			if value == "" {
				return errors.New("give a value, or leave the flag out")
			}
			query.Add(key, value)
			return nil
		})
	}
	declare("status", "status", "choose instances with this `STATUS`; may be repeated")
	declare("id", "id", "choose instances with this `ID`")
	declare(versionFlag, "version", "choose instances on this `VERSION`")
	declare("filter", "filter", "choose instances for which this CEL `EXPRESSION` on state, output, id, name, status and reason holds")
	return query
}

// subcommand takes the word off the operands, and checks that it has as many as counts says.
func subcommand(operands []string, counts map[string]int) (word string, rest []string, err error) {
	if len(operands) == 0 {
		return "list", nil, nil
	}
	if word, rest = operands[0], operands[1:]; len(rest) != counts[word] {
		err = usagef("%s takes %d arguments, not %d", word, counts[word], len(rest))
	}
	return word, rest, err
}
