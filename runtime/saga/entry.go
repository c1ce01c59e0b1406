package saga

// Entry is one transition as history keeps it. Applying the inputs of an
// instance's entries in order, from the first, gives the same entries again.
type Entry struct {
	// Seq counts an instance's transitions from 1.
	Seq   uint64 `json:"seq" cbor:"1,keyasint"`
	Input Input  `json:"input" cbor:"2,keyasint"`
	// Version, Status and Reason are the instance's after the transition.
	Version string `json:"version,omitempty" cbor:"3,keyasint,omitempty"`
	Status  Status `json:"status" cbor:"4,keyasint"`
	Reason  string `json:"reason,omitempty" cbor:"5,keyasint,omitempty"`
	// Calls may be empty: a program does not hear of an uncaught failure.
	Calls []Call `json:"calls,omitempty" cbor:"6,keyasint,omitempty"`
	Note  string `json:"note,omitempty" cbor:"7,keyasint,omitempty"`
}

// Entry gives the record of a transition that input caused.
func (t Transition) Entry(seq uint64, input Input) Entry {
	in := t.Instance
	input.Reason = clip(input.Reason)
	if input.CommandID != "" && input.Name == "" {
		if s := in.Command(input.CommandID); s != nil {
			input.Name = s.Name
		}
	}
	return Entry{Seq: seq, Input: input, Version: in.Version, Status: in.Status, Reason: in.Reason, Calls: t.Calls, Note: t.Note}
}
