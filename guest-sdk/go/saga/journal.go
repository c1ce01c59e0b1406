package saga

import (
	"strconv"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// The operations that a journal records. Each is also the key of an entry's name.
const (
	opStep     = "step"
	opSleep    = "sleep"
	opWait     = "wait"
	opPublish  = "publish"
	opParallel = "parallel"
)

// journal is the state of a [Flow]. Running sagas store its JSON, so add to the
// format but change nothing in it.
type journal struct {
	started, seed, trigger string
	route                  route    // Of the start.
	input                  string   // JSON.
	entries                []*entry // In the order of their making.
	main                   []*entry // Those outside every Parallel.
	events                 []Event  // Received, and not yet waited for.
}

// entry is one operation. It is settled once it has a time.
type entry struct {
	op string
	// name is the step's, the timer's or the published fact's; for a Parallel, the number of branches.
	name string
	// target is what the step calls, or the names of the events waited for.
	target string
	// parent is the number of the enclosing Parallel's entry, or zero.
	parent, branch int

	at      string
	failure string // The result, unless it is a success.
	reason  string
	event   string
	route   route  // Of that event.
	payload string // JSON.
	// unsent marks a step that was held back because the saga failed in the same call.
	unsent bool

	number   int        // From 1.
	branches [][]*entry // Of a Parallel.
	json     string     // As it was read; empty once the entry changes.
}

func (e *entry) settled() bool { return e.at != "" }

func (e *entry) settle(at, payload string) { e.at, e.payload, e.json = at, payload, "" }

// parseJournal gives nil for an object that no Flow wrote.
func parseJournal(s *codec.Scanner) *journal {
	const usualEntries = 8
	j := &journal{entries: make([]*entry, 0, usualEntries), main: make([]*entry, 0, usualEntries)}
	var found bool
	for s.Enter(); s.More(); {
		switch key := s.Key(); {
		case key == "started" && s.Peek() == '"':
			j.started = s.String()
		case key == "seed" && s.Peek() == '"':
			j.seed = s.String()
		case key == "trigger" && s.Peek() == '"':
			j.trigger = s.String()
		case key == "input":
			j.input = s.Raw()
		case key == "journal" && s.Peek() == '[':
			found = true
			for s.Enter(); s.More(); {
				j.add(parseEntry(s))
			}
		case key == "events" && s.Peek() == '[':
			j.events = mustDecode[[]Event](eventsPlan, s.Raw(), "the journal's member", key)
		default:
			j.route.parse(key, s)
		}
	}
	if !found || j.input == "" {
		return nil
	}
	return j
}

var eventsPlan = codec.For[[]Event]()

func parseEntry(s *codec.Scanner) *entry {
	e := &entry{}
	s.Enter()
	start := s.Pos - 1
	for s.More() {
		switch key := s.Key(); key {
		case opStep, opSleep, opWait, opPublish, opParallel:
			e.op, e.name = key, s.String()
		case "for":
			e.target = s.String()
		case "in":
			e.parent = int(s.Int())
		case "branch":
			e.branch = int(s.Int())
		case "at":
			e.at = s.String()
		case "result":
			e.failure = s.String()
		case "reason":
			e.reason = s.String()
		case "event":
			e.event = s.String()
		case "payload":
			e.payload = s.Raw()
		case "unsent":
			e.unsent = s.Raw() == "true"
		default:
			e.route.parse(key, s)
		}
	}
	e.json = s.Text[start:s.Pos]
	return e
}

func (j *journal) add(e *entry) {
	j.entries = append(j.entries, e)
	e.number = len(j.entries)
	if e.op == opParallel {
		count, _ := strconv.Atoi(e.name) // We wrote it.
		e.branches = make([][]*entry, count)
	}
	if e.parent == 0 {
		j.main = append(j.main, e)
	} else {
		branch := &j.entries[e.parent-1].branches[e.branch]
		*branch = append(*branch, e)
	}
}

// record enters what happened. Events wait in the journal until code asks for them.
func (j *journal) record(r *request) {
	if r.kind == "event" {
		j.events = append(j.events, newEvent(r))
		return
	}
	for i := len(j.entries) - 1; i >= 0; i-- {
		switch e := j.entries[i]; {
		case e.settled() || e.name != r.name:
		case r.kind == "result" && e.op == opStep:
			if e.settle(r.now, r.payload); r.result != succeeded {
				e.failure, e.reason = r.result, r.reason
			}
			return
		case r.kind == "timer" && (e.op == opSleep || e.op == opWait):
			e.settle(r.now, "")
			return
		}
	}
}

func (j *journal) write(a *answer) {
	a.put(statePrefix + `{"input":`)
	a.put(j.input)
	a.text(`,"started":`, j.started)
	a.text(`,"seed":`, j.seed)
	a.text(`,"trigger":`, j.trigger)
	j.route.write(a)
	a.put(`,"journal":[`)
	for _, e := range j.entries {
		a.comma()
		e.write(a)
	}
	a.put("]")
	if len(j.events) > 0 {
		a.value(`,"events":`, codec.At(eventsPlan, &j.events))
	}
	a.put("}")
}

func (e *entry) write(a *answer) {
	if e.json != "" {
		a.put(e.json)
		return
	}
	a.put(`{"`)
	a.put(e.op)
	a.json = codec.AppendString(append(a.json, `":`...), e.name)
	a.text(`,"for":`, e.target)
	if e.parent != 0 {
		a.put(`,"in":` + strconv.Itoa(e.parent) + `,"branch":` + strconv.Itoa(e.branch))
	}
	a.text(`,"at":`, e.at)
	a.text(`,"result":`, e.failure)
	a.text(`,"reason":`, e.reason)
	a.text(`,"event":`, e.event)
	e.route.write(a)
	if e.unsent {
		a.put(`,"unsent":true`)
	}
	if e.payload != "" {
		a.put(`,"payload":`)
		a.put(e.payload)
	}
	a.put("}")
}

func describeOperation(op, name, target string) string {
	switch op {
	case opStep:
		return "step " + strconv.Quote(name) + " (" + target + ")"
	case opWait:
		return "a wait for " + strconv.Quote(target)
	case opPublish:
		return "the publishing of " + strconv.Quote(name)
	case opParallel:
		return name + " parallel branches"
	}
	return "a sleep"
}
