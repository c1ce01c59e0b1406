package sagatest

import (
	"crypto/sha256"
	"errors"

	"github.com/wasaga-runtime/wasaga/abi"
)

// memo runs a program once for each input: many paths make the same call. It is
// not safe for concurrent use.
type memo struct {
	abi.Program
	answers map[memoKey]memoAnswer
	bytes   int
	calls   int
	// starved counts the calls that ran out of fuel.
	starved int
}

type memoKey struct {
	export string
	input  [sha256.Size]byte
}

type memoAnswer struct {
	output []byte
	err    error
}

func (m *memo) Call(export string, input []byte) (abi.Reply, error) {
	const entryBytes = 160
	key := memoKey{export, sha256.Sum256(input)}
	answer, known := m.answers[key]
	if !known {
		if m.answers == nil || m.bytes > memoBytesMax {
			m.answers, m.bytes = map[memoKey]memoAnswer{}, 0
		}
		reply, err := m.Program.Call(export, input)
		answer = memoAnswer{reply.Output, err}
		m.answers[key], m.bytes, m.calls = answer, m.bytes+entryBytes+cap(reply.Output), m.calls+1
		if fault := (*abi.Fault)(nil); errors.As(err, &fault) {
			if m.bytes += len(fault.Message); fault.Kind == abi.FaultFuel {
				m.starved++
			}
		}
	}
	return abi.Reply{Output: answer.output}, answer.err
}
