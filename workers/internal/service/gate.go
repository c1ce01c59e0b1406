package service

import (
	"fmt"
	"strings"
)

// GateReport says what the replay gate compared, and what it did not.
type GateReport struct {
	// Agreed counts the histories in which the new version did the same in every call that the recorded one answered.
	Agreed int `json:"agreed"`
	// Mended counts those of them that end in a failed call, which the new version gets past.
	Mended int `json:"mended,omitzero"`
	// NotCompared has the saga's other instances, by reason.
	NotCompared []NotCompared `json:"not_compared"`
	// Missing lists the partitions that did not answer. Their instances are in no count.
	Missing []int `json:"missing,omitempty"`
}

// NotCompared is the instances that the gate did not compare to their end, for one reason.
type NotCompared struct {
	Reason string `json:"reason"`
	// Detail is the reason in words.
	Detail    string `json:"detail"`
	Instances int64  `json:"instances"`
	// Transitions counts those that agreed before the comparisons ended.
	Transitions int `json:"transitions,omitzero"`
	// Versions and IDs name the first few.
	Versions []string `json:"versions,omitempty"`
	IDs      []string `json:"ids,omitempty"`
}

func (r *GateReport) String() string {
	parts := []string{fmt.Sprintf("histories that agree: %d", r.Agreed)}
	if r.Mended > 0 {
		parts[0] += fmt.Sprintf(", %d of them up to a failed call that the new version gets past", r.Mended)
	}
	for _, group := range r.NotCompared {
		parts = append(parts, fmt.Sprintf("not compared: %d (%s)", group.Instances, group.Detail))
	}
	if len(r.Missing) > 0 {
		parts = append(parts, fmt.Sprintf("not compared: whatever is in the partitions %v, which did not answer", r.Missing))
	}
	return strings.Join(parts, "; ")
}
