package abi

import (
	"fmt"
	"strings"
)

// Description is what saga_describe returns.
type Description struct {
	ABI  int    `json:"abi"`
	Name string `json:"name"`
	// Version is the author's label. The runtime tells versions apart by hash.
	Version      string       `json:"version,omitempty"`
	Compensation Compensation `json:"compensation,omitempty"`
	// Deadline is how long after its start an unfinished instance rolls back.
	Deadline Duration  `json:"deadline,omitzero"`
	Triggers []Trigger `json:"triggers,omitempty"`
}

// Compensation is the order in which steps are undone.
type Compensation string

// The orders of compensation. The empty value means CompensateReverse.
const (
	CompensateReverse  Compensation = "reverse"
	CompensateParallel Compensation = "parallel"
)

// Trigger routes events from JetStream to instances.
type Trigger struct {
	// Subject is relative to the tenant, under "aggregate." or "workflow_event.".
	// Empty means all of both.
	Subject string `json:"subject,omitempty"`
	// Type is the event type; empty means any.
	Type string `json:"type,omitempty"`
	// Correlation is the dotted path of the instance's id in the event. It
	// defaults to "metadata.correlation_id".
	Correlation string `json:"correlation,omitempty"`
	// Starts makes the event start the instance if it does not exist.
	Starts bool `json:"starts,omitempty"`
}

// Check reports the first thing wrong with the description.
func (d Description) Check() error {
	if d.ABI != Version {
		return fmt.Errorf(`it targets ABI %d but this host runs ABI %d; return "abi":%d or rebuild with a matching SDK`, d.ABI, Version, Version)
	}
	if err := CheckName("the saga's name", d.Name); err != nil {
		return err
	}
	if len(d.Version) > NameBytesMax {
		return fmt.Errorf("the version has %d bytes; shorten it to %d", len(d.Version), NameBytesMax)
	}
	if d.Compensation != "" && d.Compensation != CompensateReverse && d.Compensation != CompensateParallel {
		return fmt.Errorf("compensation is %q; use %q or %q", d.Compensation, CompensateReverse, CompensateParallel)
	}
	if len(d.Triggers) > TriggersMax {
		return fmt.Errorf("it has %d triggers; merge them into at most %d", len(d.Triggers), TriggersMax)
	}
	for i, t := range d.Triggers {
		if err := t.check(); err != nil {
			return fmt.Errorf("trigger %d: %w", i+1, err)
		}
	}
	return nil
}

func (t Trigger) check() error {
	if t.Subject == "" {
		if t.Type == "" {
			return fmt.Errorf("it would match every event; give it a subject or a type")
		}
		return nil
	}
	tokens := strings.Split(t.Subject, ".")
	valid := (tokens[0] == "aggregate" || tokens[0] == "workflow_event") &&
		(len(tokens) == 3 || len(tokens) == 2 && tokens[1] == ">")
	for i, token := range tokens {
		wildcard := token == "*" || token == ">" && i == len(tokens)-1
		literal := token != "" && !strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' || r == '*' || r == '>' })
		valid = valid && (wildcard || literal)
	}
	if !valid {
		return fmt.Errorf("the subject %q is not of the form aggregate.TYPE.ID or workflow_event.SAGA.ID; write one such as aggregate.Order.*", t.Subject)
	}
	return nil
}
