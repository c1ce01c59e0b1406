package saga

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// Program is a saga as the host sees it.
type Program interface {
	// Call runs one export of the ABI on valid JSON and returns its answer. It
	// panics where the module would trap.
	Call(export, input string) []byte
}

var registered Program

// Register makes p the module's saga. Call it once, from an init function:
// main does not run.
func Register(p Program) {
	if registered != nil {
		panic("saga.Register was called twice; a module holds one saga")
	}
	registered = p
}

// Config describes a saga. Only Name is required.
type Config struct {
	Name string
	// Version is your label, which a later version's Migrate gets.
	Version string
	// ParallelUndo undoes all steps at once, not one by one in reverse.
	ParallelUndo bool
	// Deadline is how long after its start an unfinished saga rolls back.
	Deadline time.Duration
	Triggers []Trigger
	// Migrate runs when an operator moves a running saga to this version.
	Migrate Migration
}

// Trigger routes events from JetStream to instances.
type Trigger struct {
	// Subject is relative to the tenant, such as "aggregate.Order.*".
	Subject string `json:"subject,omitempty"`
	// Type is the event's type; empty means any.
	Type string `json:"type,omitempty"`
	// Correlation is the dotted path of the saga's id in the event. It defaults
	// to "metadata.correlation_id".
	Correlation string `json:"correlation,omitempty"`
	// Starts makes the event start the saga if it does not exist.
	Starts bool `json:"starts,omitempty"`
}

// Migration turns the data of the version labelled from into this version's:
// the state of a [Machine] or [Graph], or the input of a [Flow]. An error leaves
// the saga on its version.
type Migration func(from string, data json.RawMessage) (json.RawMessage, error)

// Migrate makes a [Migration] of a typed function.
func Migrate[Old, New any](convert func(from string, old Old) (New, error)) Migration {
	return func(from string, data json.RawMessage) (json.RawMessage, error) {
		old, err := decode[Old](codec.For[Old](), string(data))
		if err != nil {
			return nil, fmt.Errorf("the old data %w", err)
		}
		converted, err := convert(from, old)
		if err != nil {
			return nil, err
		}
		return codec.At(codec.For[New](), &converted).Append(nil)
	}
}

// migrated applies the config's migration, if any, and checks that the outcome is a T.
func migrated[T any](config *Config, from, data string) (string, error) {
	if config.Migrate != nil {
		converted, err := config.Migrate(from, json.RawMessage(data))
		if err != nil {
			return "", err
		}
		if data = string(converted); !json.Valid(converted) {
			return "", fmt.Errorf("the migration returned %.40q; return one JSON value", data)
		}
	}
	if _, err := decode[T](codec.For[T](), data); err != nil {
		return "", fmt.Errorf("the data %w; convert it in Config.Migrate", err)
	}
	return data, nil
}

// keptPlan is the plan of a T that must survive as JSON. A state must do so whole.
func keptPlan[T any](isState bool) *codec.Plan {
	if field := codec.LostField(reflect.TypeFor[T](), isState); field != "" {
		panic(fmt.Sprintf(`JSON would lose the unexported field %q within %s; export it, or tag it json:"-"`, field, reflect.TypeFor[T]()))
	}
	return codec.For[T]()
}

// decode's error is the end of a sentence about the data.
func decode[T any](plan *codec.Plan, data string) (value T, err error) {
	if err = codec.Decode(plan, data, &value); err != nil {
		err = fmt.Errorf("does not fit the type %T: %w", value, err)
	}
	return value, err
}

// mustDecode traps on a mismatch, which keeps the input until the code is mended.
func mustDecode[T any](plan *codec.Plan, data, what, name string) T {
	value, err := decode[T](plan, data)
	if err != nil {
		panic(fmt.Sprintf("%s %q %v; mend the type, deploy and migrate", what, name, err))
	}
	return value
}

// style is one of the ways to write a program. Each method writes the new
// state, if any, to the answer.
type style interface {
	onEvent(*request, *answer) Work
	compensate(*request, *answer) Work
	migrate(*request, *answer) error
}

func call(s style, config *Config, hasJournal bool, export, input string) []byte {
	if export == "saga_describe" {
		return config.describe()
	}
	r := parseRequest(input, hasJournal)
	a := newAnswer(len(input))
	var work Work
	switch export {
	case "saga_on_event":
		work = s.onEvent(r, a)
	case "saga_compensate":
		work = s.compensate(r, a)
	case "saga_migrate":
		if err := s.migrate(r, a); err != nil {
			work = Fail(err.Error())
		}
	default:
		panic("the ABI has no export " + strconv.Quote(export))
	}
	return a.finish(work)
}

func (c *Config) describe() []byte {
	a := answer{json: codec.AppendString([]byte(`{"abi":1,"name":`), c.Name)}
	a.text(`,"version":`, c.Version)
	if c.ParallelUndo {
		a.put(`,"compensation":"parallel"`)
	}
	a.duration(`,"deadline":`, c.Deadline)
	if len(c.Triggers) > 0 {
		a.value(`,"triggers":`, codec.Of(c.Triggers))
	}
	return append(a.json, '}')
}
