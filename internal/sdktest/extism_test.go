//go:build sdks

package sdktest

import (
	"errors"
	"strings"
	"testing"

	extism "github.com/extism/go-sdk"

	"github.com/wasaga-runtime/wasaga/abi"
)

// comparedProgram makes every call on Extism's own host too.
type comparedProgram struct {
	abi.Program
	t         *testing.T
	reference *extism.Plugin
	calls     int
}

func (p *comparedProgram) Call(export string, input []byte) (abi.Reply, error) {
	p.calls++
	reply, err := p.Program.Call(export, input)
	_, want, wantErr := p.reference.CallWithContext(p.t.Context(), export, input)
	fault, _ := errors.AsType[*abi.Fault](err)
	switch {
	case wantErr == nil && (err != nil || string(reply.Output) != string(want)):
		p.t.Errorf("%s gave %.300s (%v); Extism gives %.300s", export, reply.Output, err, want)
	case wantErr != nil && (fault == nil || !strings.Contains(fault.Message, wantErr.Error())):
		p.t.Errorf("%s gave %v; Extism fails with %v", export, err, wantErr)
	}
	return reply, err
}

func TestExtismAgreesWithItsReferenceHost(t *testing.T) {
	manifest := extism.Manifest{Wasm: []extism.Wasm{extism.WasmData{Data: compile(t, extismOrder.dir)}}}
	reference, err := extism.NewPlugin(t.Context(), manifest, extism.PluginConfig{}, nil)
	must(t, err)
	defer func() { must(t, reference.Close(t.Context())) }()
	program := &comparedProgram{Program: load(t, extismOrder.dir), t: t, reference: reference}

	playGoldens(t, goOrder.dir, program, nil, true)
	if program.calls == 0 {
		t.Error("the scenarios made no call")
	}

	// The PDK moves eight bytes at a time, then the rest singly.
	for _, length := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, abi.PayloadBytesMax / 2} {
		order := caller{t: t, program: program}
		order.start(`{"id":"é","customer":"` + strings.Repeat("x", length) + `"}`)
	}
	if _, err := program.Call(abi.ExportOnEvent, []byte(`{"event":7}`)); err == nil {
		t.Error("the plug-in's error was lost")
	}
}
