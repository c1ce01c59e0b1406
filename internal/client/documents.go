package client

import (
	"encoding/json"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// Instance is a saga as the API shows it.
type Instance struct {
	ID        string          `json:"id"`
	Name      string          `json:"name"`
	Tenant    string          `json:"tenant,omitempty"`
	Status    saga.Status     `json:"status"`
	Version   string          `json:"version"`
	Reason    string          `json:"reason"`
	Block     saga.Block      `json:"block,omitempty"`
	State     json.RawMessage `json:"state"`
	Output    json.RawMessage `json:"output"`
	Steps     []saga.Step     `json:"steps"`
	Timers    []saga.Timer    `json:"timers,omitempty"`
	Held      []saga.Held     `json:"held,omitempty"`
	Parent    *saga.Parent    `json:"parent,omitempty"`
	Deadline  saga.Time       `json:"deadline,omitzero"`
	StartedAt saga.Time       `json:"started_at,omitzero"`
	UpdatedAt saga.Time       `json:"updated_at,omitzero"`
	// JSON is the document as a client received it.
	JSON json.RawMessage `json:"-"`
}

// InstanceOf gives the document of an instance.
func InstanceOf(in *saga.Instance) *Instance {
	return &Instance{
		ID: in.Ref.ID, Name: in.Ref.Name, Tenant: in.Ref.Tenant, Status: in.Status, Version: in.Version, Reason: in.Reason, Block: in.Block,
		State: rawjson.OrNull(in.State), Output: rawjson.OrNull(in.Output), Steps: in.Steps, Timers: in.Timers, Held: in.Inbox,
		Parent: in.Parent, Deadline: in.Deadline, StartedAt: in.StartedAt, UpdatedAt: in.UpdatedAt,
	}
}

// Operation is the body of an operator's action. Each action takes some of the fields.
type Operation struct {
	Reason string `json:"reason,omitempty"`
	DryRun bool   `json:"dry_run,omitzero"`
	// Step is a step's name or command id, for retry and resolve.
	Step string `json:"step,omitempty"`
	// Result with Output, or else Undone, is for resolve.
	Result abi.Result      `json:"result,omitempty"`
	Output json.RawMessage `json:"output,omitempty"`
	Undone bool            `json:"undone,omitzero"`
	// Skip is for resume, and Version for migrate.
	Skip    bool   `json:"skip,omitzero"`
	Version string `json:"version,omitempty"`
}

// Outcome is what an action in bulk did to one instance.
type Outcome struct {
	Name    string      `json:"name"`
	ID      string      `json:"id"`
	Status  saga.Status `json:"status"`
	Changed bool        `json:"changed"`
	Error   string      `json:"error,omitempty"`
}

// Exported is a history as the two files of a test.
type Exported struct {
	Scenario string `json:"scenario"`
	Golden   string `json:"golden"`
}

// Page is part of a listing. Next is empty on the last one.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next"`
	// Missing lists the partitions of a cluster that did not answer.
	Missing []int `json:"missing,omitempty"`
}

// Summary is an instance in a listing.
type Summary struct {
	Name      string      `json:"name"`
	ID        string      `json:"id"`
	Status    saga.Status `json:"status"`
	Version   string      `json:"version"`
	Reason    string      `json:"reason,omitempty"`
	Block     saga.Block  `json:"block,omitempty"`
	StartedAt saga.Time   `json:"started_at"`
	UpdatedAt saga.Time   `json:"updated_at"`
}
