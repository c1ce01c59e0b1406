package saga

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// Forever is the timeout of a wait that has none.
const Forever time.Duration = 1<<63 - 1

// ErrTimeout is the error of a wait that no event ended in time.
var ErrTimeout = errors.New("timed out")

// Event is a message from outside.
type Event struct {
	Name    string          `json:"name"`
	Payload json.RawMessage `json:"payload"`
	// Subject is where it was published, without the tenant's prefix, and Correlations
	// are the triggers' paths at which it names the instance. One sent over HTTP has neither.
	Subject      string   `json:"subject,omitempty"`
	Correlations []string `json:"correlations,omitempty"`
}

func newEvent(r *request) Event { return r.route.event(r.name, r.payload) }

// Payload decodes an event's payload.
func Payload[P any](event Event) (P, error) {
	payload, err := decode[P](codec.For[P](), string(event.Payload))
	if err != nil {
		err = fmt.Errorf("the payload of event %q %w", event.Name, err)
	}
	return payload, err
}

func named(names ...string) func(Event) bool {
	return func(e Event) bool { return slices.Contains(names, e.Name) }
}

// takeEvent removes the oldest event that is wanted.
func takeEvent(events *[]Event, wanted func(Event) bool) (event Event, found bool) {
	i := slices.IndexFunc(*events, wanted)
	if i < 0 {
		return Event{}, false
	}
	event = (*events)[i]
	*events = slices.Delete(*events, i, i+1)
	return event, true
}

// WaitFor gives the payload of the next event of that name, which may have come
// before the wait. The error is [ErrTimeout], or says that the payload is no P.
func WaitFor[P any](f *Flow, name string, timeout time.Duration) (payload P, err error) {
	event, err := f.WaitForAny(timeout, name)
	if err != nil {
		return payload, err
	}
	return Payload[P](event)
}

// WaitOn is [WaitFor] for the next event that the trigger matches. List the
// trigger in [Config.Triggers] too, or no stream's event comes by it.
func WaitOn[P any](f *Flow, trigger Trigger, timeout time.Duration) (payload P, err error) {
	event, err := f.wait(trigger.awaited(), trigger.Matches, timeout)
	if err != nil {
		return payload, err
	}
	return Payload[P](event)
}

// WaitForAny gives the next event that has one of the names, or [ErrTimeout].
func (f *Flow) WaitForAny(timeout time.Duration, names ...string) (Event, error) {
	return f.wait(strings.Join(names, " or "), named(names...), timeout)
}

func (f *Flow) wait(target string, wanted func(Event) bool, timeout time.Duration) (Event, error) {
	e, isNew := f.next(opWait, "", target)
	if f.live && !e.settled() {
		event, found := takeEvent(&f.journal.events, wanted)
		if found {
			e.event, e.route = event.Name, route{event.Subject, event.Correlations}
			e.settle(f.request.now, string(event.Payload))
		}
		switch {
		case timeout == Forever:
		case isNew && !found:
			f.work = append(f.work, Timer(e.name, timeout))
		case !isNew && found:
			f.work = append(f.work, CancelTimer(e.name))
		}
	}
	if f.await(e); e.event == "" {
		return Event{}, fmt.Errorf("the wait for %s %w", e.target, ErrTimeout)
	}
	return e.route.event(e.event, e.payload), nil
}
