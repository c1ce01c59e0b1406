// Package conform holds a module that implements the conformance saga of
// docs/abi.md against the vectors in package abi. It never looks inside a state.
package conform

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// Report is the outcome of every case.
type Report struct {
	Passed int       `json:"passed"`
	Failed int       `json:"failed"`
	Cases  []Outcome `json:"cases"`
}

// Outcome is that of one case. Problem is empty if it passed.
type Outcome struct {
	Name    string `json:"name"`
	Problem string `json:"problem,omitempty"`
}

// Err lists the problems; nil if there are none.
func (r Report) Err() error {
	var problems []error
	for _, c := range r.Cases {
		if c.Problem != "" {
			problems = append(problems, fmt.Errorf("%s: %s", c.Name, c.Problem))
		}
	}
	return errors.Join(problems...)
}

func (r *Report) add(name string, err error) {
	outcome := Outcome{Name: name}
	if err == nil {
		r.Passed++
	} else {
		r.Failed++
		outcome.Problem = err.Error()
	}
	r.Cases = append(r.Cases, outcome)
}

type vectors struct {
	Description abi.Description `json:"description"`
	Cases       []struct {
		Name  string `json:"name"`
		Calls []call `json:"calls"`
	} `json:"cases"`
}

type call struct {
	Export    string          `json:"export"`
	Input     json.RawMessage `json:"input"`
	WorkItems json.RawMessage `json:"work_items"`
	Trap      string          `json:"trap"`
	Random    bool            `json:"random"`
}

// largeBytes is the size of the string that "$LARGE" stands for.
const largeBytes = 512 << 10

func loadVectors() (v vectors) {
	data, err := abi.Files.ReadFile("vectors/conformance.json")
	if err == nil {
		large := `"` + strings.Repeat("0123456789abcdef", largeBytes/16) + `"`
		err = json.Unmarshal(bytes.ReplaceAll(data, []byte(`"$LARGE"`), []byte(large)), &v)
	}
	if err != nil {
		panic(err) // The file is embedded, and every test reads it.
	}
	return v
}

// Run runs every case. A program of another name fails at once.
func Run(program abi.Program) (report Report) {
	v := loadVectors()
	got := program.Describe()
	if got.Name != v.Description.Name {
		report.add("description", fmt.Errorf("the module is the saga %q; build the saga %q of docs/abi.md with your SDK, and check that", got.Name, v.Description.Name))
		return report
	}
	report.add("description", compare(got, v.Description))
	for _, c := range v.Cases {
		report.add(c.Name, runCase(program, c.Calls))
	}
	return report
}

func runCase(program abi.Program, calls []call) error {
	state := []byte("null")
	for i, c := range calls {
		output, err := c.run(program, bytes.Replace(c.Input, []byte(`"$STATE"`), state, 1))
		if err != nil {
			return fmt.Errorf("call %d (%s): %w", i+1, c.Export, err)
		}
		if output.NewState != nil {
			state = output.NewState
		}
	}
	return nil
}

func (c call) run(program abi.Program, input []byte) (abi.Output, error) {
	reply, err := program.Call(c.Export, input)
	if c.Trap != "" {
		return abi.Output{}, checkTrap(err, c.Trap)
	}
	if err != nil {
		return abi.Output{}, err
	}
	if again, err := program.Call(c.Export, input); err != nil || !bytes.Equal(again.Output, reply.Output) {
		return abi.Output{}, errors.Join(errors.New("the same input gave another answer"), err)
	}
	output, err := saga.ParseOutput(reply.Output)
	if err != nil {
		return output, err
	}
	if c.Random {
		return output, checkRandom(program, input, output)
	}
	var want []abi.WorkItem
	if err := json.Unmarshal(c.WorkItems, &want); err != nil {
		return output, err
	}
	return output, compare(withoutDefaults(output.WorkItems), withoutDefaults(want))
}

func checkTrap(err error, text string) error {
	var fault *abi.Fault
	switch {
	case err == nil:
		return errors.New("it returned; it should trap")
	case !errors.As(err, &fault) || fault.Kind != abi.FaultTrap || !strings.Contains(fault.Message, text):
		return fmt.Errorf("it should trap with the message %q, but got %w", text, err)
	}
	return nil
}

func checkRandom(program abi.Program, input []byte, output abi.Output) error {
	var parsed abi.Input
	if err := json.Unmarshal(input, &parsed); err != nil {
		return err
	}
	reply, err := program.Call(abi.ExportOnEvent, bytes.Replace(input, []byte(parsed.Seed), []byte("0123456789abcdef"), 1))
	if err != nil {
		return err
	}
	reseeded, err := saga.ParseOutput(reply.Output)
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	for _, items := range [][]abi.WorkItem{output.WorkItems, reseeded.WorkItems} {
		var values []json.RawMessage
		if len(items) != 1 || items[0].Kind != abi.KindPublish || items[0].Name != "random" || json.Unmarshal(items[0].Payload, &values) != nil || len(values) != 2 {
			return errors.New(`it should publish "random" with an array of two values`)
		}
		for _, value := range values {
			if seen[string(value)] {
				return fmt.Errorf("the random value %.64s came twice; draw each from a generator seeded by the call's seed", value)
			}
			seen[string(value)] = true
		}
	}
	return nil
}

func withoutDefaults(items []abi.WorkItem) map[string]any {
	plain := make([]abi.WorkItem, len(items))
	for i, item := range items {
		if item.Mode == abi.Compensatable {
			item.Mode = ""
		}
		if string(item.Payload) == "null" {
			item.Payload = nil
		}
		if item.Retry != nil && *item.Retry == (abi.Retry{}) {
			item.Retry = nil
		}
		plain[i] = item
	}
	return map[string]any{"work_items": plain}
}
