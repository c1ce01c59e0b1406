// Package standin implements all that a guest may import: inert stand-ins for
// WASI, and Extism's kernel. Nothing here reaches outside the call.
package standin

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// Prices in fuel.
const (
	callCost     = 100 // Leaving native code and coming back.
	bytesPerFuel = 8   // Bytes that are only copied.
)

// Guest is the instance that calls an import.
type Guest interface {
	Memory() []byte
	// Burn takes fuel, and reports whether there was enough.
	Burn(fuel int64) bool
}

var errFuel = errors.New("out of fuel")

// Env is the world that one call sees.
type Env struct {
	Guest Guest
	Log   Log
	// Elapsed is the monotonic clock, in nanoseconds. Only the guest moves it.
	Elapsed uint64

	input  []byte
	parsed bool
	now    uint64
	seed   string
	random *rand.ChaCha8
	kernel kernel
}

// Begin forgets the last call.
func (e *Env) Begin(input []byte, elapsed uint64) {
	e.Log.reset()
	e.kernel.reset()
	*e = Env{Guest: e.Guest, Log: e.Log, Elapsed: elapsed, input: input, kernel: e.kernel}
}

func (e *Env) burn(fuel uint64) error {
	if !e.Guest.Burn(int64(fuel)) {
		return errFuel
	}
	return nil
}

// parseInput finds "now" and "seed", which few calls ask for. What is absent or
// not valid stays zero.
func (e *Env) parseInput() {
	if e.parsed {
		return
	}
	e.parsed = true
	decoder := jsontext.NewDecoder(bytes.NewBuffer(e.input), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if token, err := decoder.ReadToken(); err != nil || token.Kind() != '{' {
		return
	}
	for hasNow, hasSeed := false, false; !hasNow || !hasSeed; {
		token, err := decoder.ReadToken()
		if err != nil || token.Kind() != '"' {
			return
		}
		name := token.String()
		value, err := decoder.ReadValue()
		if err != nil {
			return
		}
		if name != "now" && name != "seed" {
			continue
		}
		text, _ := jsontext.AppendUnquote(nil, value)
		if name == "seed" {
			hasSeed, e.seed = true, string(text)
		} else if now, err := time.Parse(time.RFC3339, string(text)); err == nil && now.Unix() >= 0 {
			hasNow, e.now = true, uint64(now.Unix())*uint64(time.Second)+uint64(now.Nanosecond())
		}
	}
}

func (e *Env) fillRandom(data []byte) {
	if e.random == nil {
		e.parseInput()
		e.random = rand.NewChaCha8(sha256.Sum256([]byte(e.seed)))
	}
	_, _ = e.random.Read(data) // It never fails.
}

// Function is an import. Arguments and results share stack; an error stops the guest.
type Function func(e *Env, stack []uint64) error

type definition struct {
	params, results string // As for [wasm.Sign].
	run             Function
}

// Link finds an import's implementation.
func Link(imported wasm.Import) (Function, error) {
	name := imported.Module + "." + imported.Name
	found, ok := map[string]map[string]definition{wasiModule: wasi, ExtismModule: extism}[imported.Module][imported.Name]
	if !ok {
		return nil, fmt.Errorf("it imports %.200q, but a saga can import only WASI preview 1 and Extism's kernel; remove the import and do I/O through steps", name)
	}
	if want := wasm.Sign(found.params, found.results); imported.Signature != want {
		return nil, fmt.Errorf("it imports %q as %.200s; declare it as %s", name, imported.Signature, want)
	}
	return func(e *Env, stack []uint64) error {
		for i, letter := range found.params {
			if letter == 'i' {
				stack[i] = uint64(uint32(stack[i])) // Engines leave anything in the upper half.
			}
		}
		if err := e.burn(callCost); err != nil {
			return err
		}
		return found.run(e, stack)
	}, nil
}
