package saga

import (
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

func (t *transition) result() (changed bool, err error) {
	input := t.input
	s := t.in.Command(input.CommandID)
	if s == nil {
		return false, invalidf("the saga has no step with the command id %.64q", input.CommandID)
	}
	if input.Result != abi.Succeeded && input.Result != abi.Failed && input.Result != abi.Unknown {
		return false, invalidf("the result is %.64q; use succeeded, failed or unknown", input.Result)
	}
	switch {
	case s.Result == abi.Succeeded || s.Result == input.Result:
		return false, nil
	case input.Result != abi.Succeeded && input.Round != 0 && input.Round != s.Round:
		return false, nil // An answer from before the operator's retry. A success counts whenever it came.
	case input.Result == abi.Failed && s.Reason == s.outputDidNotFit():
		return false, nil // It is unknown in name only: it has succeeded.
	case s.Result == abi.Failed && input.Result == abi.Unknown && input.Round == 0:
		return false, nil // It may be from before the operator's retry.
	case s.Result == abi.Failed && input.Result == abi.Unknown:
		t.deadLetter(fmt.Sprintf("step %q was refused, and now a worker reports that it may have happened; check whether it did, as nothing will undo it", s.Name))
		return true, nil
	case s.Result == abi.Failed:
		t.deadLetter(fmt.Sprintf("step %q was refused, and now reports a success; check whether it happened, as nothing will undo it", s.Name))
		return true, nil
	}
	if s.Result == abi.Unknown {
		t.out.Note = fmt.Sprintf("a late result for step %q, whose outcome was unknown", s.Name)
	}
	s.Attempts += input.Attempts
	if input.Result == abi.Succeeded && t.in.ledgerBytes()+len(input.Payload) > abi.LedgerBytesMax+undoBytesReserve {
		reason := s.outputDidNotFit()
		t.deadLetter(reason)
		t.settle(s, abi.Unknown, nil, reason)
		return true, nil
	}
	if input.Result == abi.Failed && t.in.ledgerBytes()+len(input.Payload) > abi.LedgerBytesMax {
		// The reserve is for what undos need. History still has the payload.
		t.out.Note, input.Payload = fmt.Sprintf("the payload of the refusal of step %q does not fit the ledger, and was left out", s.Name), nil
	}
	t.settle(s, input.Result, input.Payload, input.Reason)
	return true, nil
}

// outputDidNotFit is the reason of a success that had to be recorded as unknown.
func (s *Step) outputDidNotFit() string {
	return fmt.Sprintf("step %q succeeded, but its output does not fit the ledger's %d bytes; pass large data by reference", s.Name, abi.LedgerBytesMax)
}

func (t *transition) timeout() bool {
	s := t.in.Command(t.input.CommandID)
	if s == nil || !t.in.Owes(s) || s.Due() == 0 || s.Due() > t.input.Now {
		return false
	}
	t.cancelChild(s)
	t.settle(s, abi.Unknown, nil, fmt.Sprintf("no result within %s", abi.Duration(s.Due().Std().Sub(s.SentAt.Std()))))
	return true
}

// settle writes a step's outcome. The program hears of each step once.
func (t *transition) settle(s *Step, result abi.Result, output []byte, reason string) {
	first := s.Result == InFlight
	s.Result, s.Output, s.Reason, s.SettledAt = result, nil, reason, t.input.Now
	if result != abi.Unknown {
		s.Output = rawjson.OrNull(output)
	}
	if first && t.in.Rollback == "" && t.in.Status != Terminated {
		t.in.Inbox = append(t.in.Inbox, Held{Kind: InputResult, Name: s.Name, At: t.input.Now})
	}
	if result == abi.Failed && s.UndoneAs != "" {
		t.supersedeUndos(s) // Nothing happened after all, so no undo is owed.
	}
}

func (t *transition) deadLetter(reason string) {
	t.out.Note = reason
	t.out.DeadLetters = append(t.out.DeadLetters, DeadLetter{Reason: reason, Input: t.input})
}

// failure words the outcome of a step that did not succeed.
func (s *Step) failure() string {
	if s.Result == abi.Failed {
		return because(fmt.Sprintf("step %q failed", s.Name), s.Reason)
	}
	return because(fmt.Sprintf("the outcome of step %q is unknown", s.Name), s.Reason)
}
