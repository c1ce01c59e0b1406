package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// bareModule is written to the ABI with no SDK. Each call runs code first. It asks
// for one step, and completes on any later input, whose state is no longer null.
func bareModule(t *testing.T, name, declarations, code string) []byte {
	text := func(at int, json string) (data, result string) {
		return fmt.Sprintf("(data (i32.const %d) %q)", at, json), fmt.Sprintf("(i64.const %d)", at<<32|len(json))
	}
	description, describe := text(0, fmt.Sprintf(`{"abi":1,"name":%q}`, name))
	step, begin := text(256, `{"new_state":1,"work_items":[{"kind":"effect","step":"ping","effect":"ping","mode":"read_only","payload":{"step":"ping"}}]}`)
	completion, complete := text(512, `{"work_items":[{"kind":"complete","payload":9007199254740993}]}`)
	return wasmtest.Assemble(t, `(module (memory (export "memory") 160)`+description+step+completion+declarations+`
	  (data (i32.const 768) "ate\":nul")
	  (func (export "saga_alloc") (param i32) (result i32) (i32.const 1024))
	  (func (export "saga_describe") (result i64) `+describe+`)
	  (func (export "saga_on_event") (param $at i32) (param $left i32) (result i64) `+code+`
	    (loop $search
	      (if (i64.eq (i64.load (local.get $at)) (i64.load (i32.const 768))) (then (return `+begin+`)))
	      (local.set $at (i32.add (local.get $at) (i32.const 1)))
	      (br_if $search (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
	    `+complete+`))`)
}

func TestAModuleWrittenByHandRuns(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	s.start()
	check(t, s.deploy("bare", bareModule(t, "bare", "", "")))
	check(t, s.startSaga("bare", "b", "{}"))
	if in := s.expect("bare", "b", saga.Completed); string(in.Output) != "9007199254740993" || !s.ledger.saw("b", "ping") {
		t.Errorf("got %s", in.JSON)
	}
}

func TestRunawaysStopWithTheSameFuelWhileOthersGoOn(t *testing.T) {
	t.Parallel()
	const fuel = 100_000_000
	tree := "(func $f0)"
	for i := range 60 {
		tree += fmt.Sprintf("(func $f%d (call $f%d) (call $f%[2]d))", i+1, i)
	}
	runaways := []struct {
		name, declarations, code string
		fault                    abi.FaultKind
	}{
		{"loop", "", "(loop (br 0))", abi.FaultFuel},
		{"tree", tree, "(call $f60)", abi.FaultFuel},
		{"recursion", "(func $deeper (call $deeper))", "(call $deeper)", abi.FaultTrap},
		{"fills", "", "(loop (memory.fill (i32.const 4096) (i32.const 1) (i32.const 1000000)) (br 0))", abi.FaultFuel},
	}
	s := newShop(t, fmt.Sprintf("sandbox: {fuel: %d}", fuel))
	s.start()
	orders := s.startOrders()
	err := s.deploy("startup", bareModule(t, "startup", `(func (export "_initialize") (loop (br 0)))`, ""))
	refused(t, err, http.StatusBadRequest, "fuel")
	refused(t, s.startSaga("startup", "r", "{}"), http.StatusNotFound, "startup")
	for _, r := range runaways {
		check(t, s.deploy(r.name, bareModule(t, r.name, r.declarations, r.code)))
	}
	burnt, ids := map[string]uint64{}, []string{"first", "again", "after-restart"}
	for _, id := range ids {
		if id == "after-restart" {
			s.audit(orders)
			s.kill()
			s.start()
		} else {
			orders.advance(10)
		}
		for _, r := range runaways {
			check(t, s.startSaga(r.name, id, "{}"))
			s.expect(r.name, id, saga.Suspended)
			call := s.history(r.name, id)[0].Calls[0]
			if burnt[r.name] == 0 {
				burnt[r.name] = call.Fuel
			}
			if call.FaultKind != r.fault || call.Fuel == 0 || call.Fuel != burnt[r.name] || (call.Fuel == fuel) != (r.fault == abi.FaultFuel) {
				t.Errorf("%s %s: %+v; the first run burnt %d", r.name, id, call, burnt[r.name])
			}
		}
	}
	if letters := s.deadLetters(); len(letters) != len(ids)*len(runaways) || !letters[0].Held {
		t.Errorf("the dead letters are %+v", letters)
	}
}

func TestAPoisonedOrOversizedSagaHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s := newGoShop(t)
	s.ledger.setIntercept(func(w http.ResponseWriter, r request) bool {
		if r.Saga == "poisoned" {
			_, _ = io.WriteString(w, `{"token":["not","text"]}`)
		}
		return r.Saga == "poisoned"
	})
	s.start()
	orders := s.startOrders()
	check(t, s.startSaga("order", "poisoned", orderInput(1)))
	check(t, s.deploy("bloated", bareModule(t, "bloated", "", fmt.Sprintf("(return (i64.const %d))", abi.OutputBytesMax+1))))
	check(t, s.startSaga("bloated", "b", "{}"))
	// This input fits, but the first step's payload, which adds to it, does not.
	check(t, s.startSaga("order", "oversized", fmt.Sprintf(`{"customer":%q}`, strings.Repeat("x", abi.PayloadBytesMax-16))))
	for _, stuck := range [][3]string{{"order", "poisoned", "token"}, {"order", "oversized", "limit"}, {"bloated", "b", "limit"}} {
		if in := s.expect(stuck[0], stuck[1], saga.Suspended); !strings.Contains(in.Reason, stuck[2]) {
			t.Errorf("%s is suspended for: %s", stuck[1], in.Reason)
		}
	}
	orders.advance(50)
	s.audit(orders)
	if letters := s.deadLetters(); len(letters) != 3 {
		t.Errorf("the dead letters are %+v", letters)
	}
}

func TestALargePayloadAndState(t *testing.T) {
	t.Parallel()
	s := newGoShop(t)
	s.start()
	customer := strings.Repeat("0123456789abcdef", 512<<10/16)
	check(t, s.startSaga("order", "large", fmt.Sprintf(`{"customer":%q,"failShip":true}`, customer)))
	s.expectOrder("large", true)
	if state := len(s.settled("order", "large").State); state < 1<<20 || s.ledger.received("large")[0].After != customer {
		t.Errorf("the state has only %d bytes, or the payload changed on its way", state)
	}
}

func TestAThousandSteps(t *testing.T) {
	t.Parallel()
	const steps = 1000
	workflow := "workflows:\n  long:\n    steps:\n"
	for i := range steps {
		workflow += fmt.Sprintf("      - {name: s%d, command: work, read_only: true, input: {step: \"%[1]d\"}, output: 0}\n", i)
	}
	s := newShop(t, "")
	s.start()
	check(t, s.deploy("long", []byte(workflow)))
	check(t, s.startSaga("long", "l", "{}"))
	for done := 100; done <= steps; done += 100 { // Patience is for each stretch.
		eventually(t, "more steps have run", func() bool { return len(s.ledger.received("l")) >= done })
	}
	s.expect("long", "l", saga.Completed)
	for i, r := range s.ledger.received("l") {
		if r.Step != fmt.Sprint(i) {
			t.Fatalf("request %d is %+v", i, r)
		}
	}
}
