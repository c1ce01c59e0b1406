package conform

import (
	"bytes"
	"regexp"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

func loadGuest(t *testing.T) abi.Program {
	t.Helper()
	rt, err := host.New(host.Options{CacheDir: wasmtest.CacheDir(t)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { rt.Close() })
	module, err := rt.Load(t.Context(), wasmtest.BuildGo(t, "guest"))
	if err != nil {
		t.Fatal(err)
	}
	return module
}

// flawed is a program with a bug that an SDK might have. It remembers the sound
// answers, so that each flaw costs little.
type flawed struct {
	abi.Program
	answers map[string]answer
	spoil   func(abi.Reply, error) (abi.Reply, error)
}

type answer struct {
	reply abi.Reply
	err   error
}

func (f flawed) Call(export string, input []byte) (abi.Reply, error) {
	a, known := f.answers[export+string(input)]
	if !known {
		a.reply, a.err = f.Program.Call(export, input)
		f.answers[export+string(input)] = a
	}
	return f.spoil(a.reply, a.err)
}

func replacing(pattern, with string) func(abi.Reply, error) (abi.Reply, error) {
	expression := regexp.MustCompile(pattern)
	return func(reply abi.Reply, err error) (abi.Reply, error) {
		reply.Output = expression.ReplaceAll(reply.Output, []byte(with))
		return reply, err
	}
}

func TestConformance(t *testing.T) {
	guest, answers, calls := loadGuest(t), map[string]answer{}, 0
	if report := Run(guest); report.Err() != nil || report.Passed != len(loadVectors().Cases)+1 {
		t.Fatalf("the Go SDK passed %d cases:\n%v", report.Passed, report.Err())
	}
	for problem, spoil := range map[string]func(abi.Reply, error) (abi.Reply, error){
		".payload.input.a is 9007199254740992":  replacing("9007199254740993", "9007199254740992"),
		`.mode is absent; it should be "pivot"`: replacing(`,"mode":"pivot"`, ""),
		"the random value 4 came twice":         replacing(`"random","payload":\[.*?\]`, `"random","payload":[4,5]`),
		"unknown field":                         replacing(`"catch"`, `"catches"`),
		"it should trap with the message": func(reply abi.Reply, err error) (abi.Reply, error) {
			if err != nil {
				err = &abi.Fault{Kind: abi.FaultTrap, Message: "unreachable"}
			}
			return reply, err
		},
		"the same input gave another answer": func(reply abi.Reply, err error) (abi.Reply, error) {
			calls++
			reply.Output = append(bytes.Repeat([]byte(" "), calls), reply.Output...)
			return reply, err
		},
	} {
		if err := Run(flawed{guest, answers, spoil}).Err(); err == nil || !strings.Contains(err.Error(), problem) {
			t.Errorf("want the problem %q, got %v", problem, err)
		}
	}
}
