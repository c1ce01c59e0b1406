package host

import (
	"fmt"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/engine"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

const (
	// errorFuel is the budget of saga_error, which should only return a pointer.
	errorFuel = 1_000_000
	// wordsBytesMax bounds the guest's own message, leaving room for the stack.
	wordsBytesMax = abi.ReasonBytesMax * 3 / 4
	// framesMax is how much of the stack a fault shows. Every engine reports as many.
	framesMax = 16
)

func fault(kind abi.FaultKind, format string, args ...any) error {
	return &abi.Fault{Kind: kind, Message: cut(fmt.Sprintf(format, args...), abi.ReasonBytesMax)}
}

// cut returns at most limit bytes of valid UTF-8.
func cut(text string, limit int) string {
	return strings.ToValidUTF8(text[:min(len(text), limit)], "?")
}

// explain turns a trap into a fault, or into the host's own error.
func (i *instance) explain(trap *engine.Trap) error {
	gauge, stack := i.gauge(), i.module.formatStack(trap.Stack)
	switch {
	case trap.Internal:
		i.spoiled = true
		return fmt.Errorf("the engine failed: %s", trap.Reason)
	case gauge.Left() < 0:
		return fault(abi.FaultFuel, "it used up its %d units of fuel; look for an endless loop, or do less in one call%s", i.budget, stack)
	case gauge.TooDeep() || trap.Reason == engine.ReasonStackOverflow:
		i.spoiled = true
		return fault(abi.FaultTrap, "stack overflow: calls passed the depth limit of %d; look for endless recursion%s", abi.CallDepthMax, stack)
	}
	cause := trap.Reason
	if words := cut(i.lastWords(), wordsBytesMax); words != "" && cause == engine.ReasonUnreachable {
		cause = words // That is merely how a panic ends.
	} else if words != "" {
		first, rest, _ := strings.Cut(words, "\n")
		cause = strings.TrimSpace(fmt.Sprintf("%s (%s)\n%s", first, cause, rest))
	}
	if len(i.Memory()) > abi.MemoryPagesMax*wasm.PageBytes*3/4 {
		stack = fmt.Sprintf("\nIts memory had grown to %d of at most %d MiB.%s", len(i.Memory())>>20, abi.MemoryPagesMax*wasm.PageBytes>>20, stack)
	}
	return fault(abi.FaultTrap, "%s%s", cause, stack)
}

// lastWords returns the guest's own account of a trap.
func (i *instance) lastWords() string {
	text := i.env.PluginError()
	if explain := i.functions[exportError]; explain != nil && len(text) == 0 {
		gauge, budget := i.gauge(), i.budget
		i.fill(errorFuel)
		if explain(i.stack[:]) == nil {
			text, _ = i.text(i.stack[0]) // A bad pointer is as good as no message.
		}
		i.counter.Set(uint64(gauge.Counter))
		i.reserve.Set(uint64(gauge.Reserve))
		i.budget = budget
	}
	if len(text) > 0 {
		return strings.TrimSpace(string(text[:min(len(text), wordsBytesMax)]))
	}
	return i.env.Log.LastWords()
}

// formatStack names the guest's own functions, with each run of one function on one line.
func (m *Module) formatStack(stack []uint32) string {
	var text strings.Builder
	frames, last := 0, m.functions
	for _, function := range stack {
		if function >= m.functions || function < uint32(len(m.imports)) {
			continue
		}
		if frames++; frames <= framesMax && function != last {
			text.WriteString("\n  in " + m.names.Of(function))
		}
		last = function
	}
	return text.String()
}
