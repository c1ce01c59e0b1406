package sagatest

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// fingerprint tells states apart. Two states with one fingerprint have the same futures.
type fingerprint [16]byte

// printer is the scratch space of fingerprints.
type printer []byte

func (p *printer) number(n int64) { *p = binary.AppendVarint(*p, n) }

func (p *printer) flag(set bool) {
	if set {
		p.number(1)
	} else {
		p.number(0)
	}
}

func put[T ~string | ~[]byte](p *printer, text T) {
	p.number(int64(len(text)))
	*p = append(*p, text...)
}

// print leaves out what no program can see again: command ids, the wording of
// reasons that it has heard, when and how an undo failed, and the clock, of which only the
// time left until each thing is due counts.
func (p *printer) print(n *node, events []*event) fingerprint {
	in, now := n.stage.Instance, n.stage.Now
	forward := in.Rollback == "" && !in.Status.Ended()
	*p = (*p)[:0]
	p.number(int64(n.root))
	put(p, in.Status)
	put(p, in.Block)
	put(p, in.State)
	put(p, in.Output)
	p.flag(in.Finishing)
	p.flag(forward && n.past.faulted)
	var open []*saga.Step // The undos that are in flight or have failed.
	for i := range in.Steps {
		if s := &in.Steps[i]; s.IsUndo() && (s.Result == saga.InFlight || s.Result != abi.Succeeded && !s.Superseded) {
			open = append(open, s)
		}
	}
	for i := range in.Steps {
		s := &in.Steps[i]
		if s.IsUndo() {
			break // Undos come after all forward steps.
		}
		p.step(s)
		for _, undo := range open {
			if undo.Compensates == s.CommandID {
				put(p, undo.Name)
				p.flag(undo.Result == saga.InFlight)
			}
		}
		p.number(-1)
		if forward && s.Result == saga.InFlight && s.Due() != 0 {
			p.number(int64(s.Due() - now))
		}
	}
	p.number(-1)
	for _, timer := range in.Timers {
		put(p, timer.Name)
		p.number(int64(timer.Due - now))
	}
	if p.number(-1); in.Deadline != 0 {
		p.number(int64(in.Deadline - now))
	}
	for _, held := range in.Inbox {
		put(p, held.Kind)
		put(p, held.Name)
		put(p, held.Payload)
		put(p, script.Route{Subject: held.Subject, Correlations: held.Correlations}.String())
	}
	for _, e := range events {
		if in.Listening() {
			p.number(int64(n.stage.Heard(saga.InputEvent, e.name)))
		}
	}
	sum := sha256.Sum256(*p)
	return fingerprint(sum[:len(fingerprint{})])
}

func (p *printer) step(s *saga.Step) {
	for _, text := range [...]string{s.Name, string(s.Kind), s.Effect, s.AggregateType, s.AggregateID, s.Saga, string(s.Mode), string(s.Result), string(s.UndoneAs)} {
		put(p, text)
	}
	put(p, s.Payload)
	put(p, s.Output)
	p.flag(s.Catch)
	p.flag(s.UndoError != "")
}
