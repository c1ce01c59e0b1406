package saga_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
	"github.com/wasaga-runtime/wasaga/guest-sdk/go/sagatest"
)

var (
	do   = saga.Effect[any, string]("do")
	undo = saga.Effect[any, any]("undo")
)

func flow(code func(*saga.Flow) any) saga.Program {
	return saga.NewFlow(saga.Config{Name: "test"}, func(f *saga.Flow, _ any) (any, error) { return code(f), nil })
}

func read(f *saga.Flow, name string) string { return saga.ReadOnly(f, do.Step(name, nil)) }

func mutate(f *saga.Flow, name string) string {
	return saga.Mutating(f, do.Step(name, nil), func(done saga.Done[string]) saga.Work {
		return undo.Step("undo-"+done.Step, []any{done.Output, done.Unknown})
	})
}

// expect compares work items in a short form.
func expect(t *testing.T, items []sagatest.Item, want ...string) {
	t.Helper()
	var got []string
	for _, item := range items {
		words := []string{item.Kind, item.Step, item.Name, item.AggregateID, item.Mode, item.After, item.Reason}
		if item.Catch {
			words = append(words, "catch")
		}
		if string(item.Payload) != "null" {
			words = append(words, string(item.Payload))
		}
		got = append(got, strings.Join(strings.Fields(strings.Join(words, " ")), " "))
	}
	if strings.Join(got, "\n") != strings.Join(want, "\n") {
		t.Fatalf("\n got %q\nwant %q", got, want)
	}
}

func expectTrap(t *testing.T, text string, code func()) {
	t.Helper()
	defer func() {
		t.Helper()
		if got := fmt.Sprint(recover()); !strings.Contains(got, text) {
			t.Fatalf("want a trap with %q, got %s", text, got)
		}
	}()
	code()
}

func TestFlowSteps(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		a := mutate(f, "a")
		f.Publish("did", a)
		b := saga.ReadOnly(f, saga.Child[string, int64]("kyc").Step("b", a))
		return saga.Pivot(f, saga.Command[int64, any]("Account").Step("c", "acct", b))
	}), nil)
	expect(t, run.Work(), "effect a")
	expect(t, run.Undo("a"), `effect undo-a ["",true]`)
	expect(t, run.Succeed("a", "x"), `publish did "x"`, `saga b read_only "x"`)
	expect(t, run.Succeed("b", 9007199254740993), "command c acct pivot 9007199254740993")
	expect(t, run.Undo("a"), `effect undo-a ["x",false]`)
	expect(t, run.Succeed("c", json.RawMessage(`[123456789012345678901234567890]`)), "complete [123456789012345678901234567890]")
}

func TestFlowNumbersRepeatedSteps(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		return mutate(f, "a") + mutate(f, "a#2") + mutate(f, "a") + mutate(f, "a#3")
	}), nil)
	for _, step := range []string{"a", "a#2", "a#3", "a#3#2"} {
		run.Succeed(step, step+" ")
	}
	expect(t, run.Undo("a#3"), `effect undo-a#3 ["a#3 ",false]`)
	expect(t, []sagatest.Item{run.End()}, `complete "a a#2 a#3 a#3#2 "`)
}

func TestFlowFails(t *testing.T) {
	program := saga.NewFlow(saga.Config{Name: "test"}, func(*saga.Flow, int) (int, error) { return 0, errors.New("no stock") })
	expect(t, sagatest.Start(t, program, 1).Work(), "fail no stock")
	if reason := sagatest.Start(t, program, "x").End().Reason; !strings.HasPrefix(reason, "the input does not fit the type int") {
		t.Fatal(reason)
	}
	run := sagatest.Start(t, flow(func(f *saga.Flow) any { return read(f, "a") }), nil)
	expectTrap(t, `the output of step "a" does not fit the type string`, func() { run.Succeed("a", 7) })
}

func TestFlowWaits(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		f.Sleep(time.Minute)
		var seen []string
		for range 4 {
			n, err := saga.WaitFor[int](f, "n", time.Hour)
			seen = append(seen, fmt.Sprint(n, err != nil, errors.Is(err, saga.ErrTimeout), f.Now().Format(" 15:04")))
		}
		event, _ := f.WaitForAny(saga.Forever, "yes", "no")
		return append(seen, event.Name)
	}), nil)
	expect(t, run.Work(), "timer sleep-1 1m0s")
	expect(t, run.Send("n", 1))
	expect(t, run.Send("n", "not a number"))
	expect(t, run.Send("other", nil))
	expect(t, run.Advance(2*time.Minute), "timer wait-4 1h0m0s")
	expect(t, run.Send("n", 3), "cancel_timer wait-4", "timer wait-5 1h0m0s")
	expect(t, run.Advance(time.Hour))
	expect(t, run.Send("n", 4))
	expect(t, run.Send("no", nil), `complete ["1 false false 00:01","0 true false 00:01","3 false false 00:02","0 true true 01:02","no"]`)
}

func TestFlowParallel(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		var a, b, c string
		f.Parallel(
			func() { a = mutate(f, "a") + mutate(f, "again") },
			func() { f.Parallel(func() { b = mutate(f, "b") + mutate(f, "again") }, func() { c = read(f, "c") }) },
			func() {})
		return []string{a, b, c, f.Now().Format("15:04:05.0")}
	}), nil)
	expect(t, run.Work(), "effect a", "effect b", "effect c read_only")
	expect(t, run.Succeed("b", "b"), "effect again")
	expect(t, run.Undo("again"), `effect undo-again ["",true]`)
	expect(t, run.Succeed("a", "a"), "effect again#2")
	run.Advance(time.Second)
	expect(t, run.Succeed("again#2", "2"))
	expect(t, run.Succeed("again", "1"))
	run.Advance(time.Second / 2)
	expect(t, run.Succeed("c", "c"), `complete ["a2","b1","c","00:00:01.5"]`)
}

func TestFlowFailsInOneBranch(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		f.Parallel(func() { f.Fail(read(f, "a")) }, func() { mutate(f, "b") })
		return nil
	}), nil)
	expect(t, run.Succeed("a", "too dear"), "fail too dear")
	expect(t, run.Undo("b"), `effect undo-b ["",true]`)
}

func TestFlowCatches(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		first := f.Catch(func() { read(f, "a"); read(f, "never") })
		second := f.Catch(func() { f.Parallel(func() { mutate(f, "b") }, func() { read(f, "c"); read(f, "d") }) })
		third := f.Catch(func() { read(f, "e") })
		read(f, "f")
		var failure *saga.StepError
		return []any{first.Error(), errors.As(second, &failure) && failure.TimedOut, third == nil}
	}), nil)
	expect(t, run.Refuse("a", "no"), "effect b catch", "effect c read_only catch")
	expect(t, run.TimeOut("b"))
	expect(t, run.Succeed("c", ""), "effect d read_only catch")
	expect(t, run.Refuse("d", ""), "effect e read_only catch")
	expect(t, run.Succeed("e", ""), "effect f read_only")
	expect(t, run.Undo("b"), `effect undo-b ["",true]`)
	expect(t, run.Succeed("f", ""), `complete ["step \"a\" failed: no",true,true]`)
}

func TestFlowDeferAndRecoverDoNotActEarly(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		defer f.Publish("left", nil)
		func() {
			defer func() { _ = recover() }()
			read(f, "a")
		}()
		return read(f, "b")
	}), nil)
	expect(t, run.Work(), "effect a read_only")
	expect(t, run.Succeed("a", ""), "effect b read_only")
	expect(t, run.Succeed("b", "b"), "publish left", `complete "b"`)
	expectTrap(t, "mine", func() {
		sagatest.Start(t, flow(func(f *saga.Flow) any { return f.Catch(func() { panic("mine") }) }), nil)
	})
}

func TestFlowPayloadIsTakenAtTheCall(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		counts := map[string]int{"n": 1}
		f.Publish("counts", counts)
		counts["n"]++
		return counts
	}), nil)
	expect(t, run.Work(), `publish counts {"n":1}`, `complete {"n":2}`)
}

func TestFlowRandomnessAndTimeRepeat(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		drawn := make([]string, 4)
		draw := func(i int) {
			drawn[i] = f.NewID() + f.Now().String()
			saga.ReadOnly(f, do.Step(fmt.Sprint(i), drawn[i]))
			f.Rand().Uint64()
		}
		draw(0)
		f.Parallel(func() { draw(1) }, func() { draw(2) })
		draw(3)
		return drawn
	}), nil)
	for _, step := range []string{"0", "2", "1", "3"} {
		run.Advance(time.Hour)
		run.Succeed(step, "")
	}
	ids := map[string]bool{}
	for i, last := range sagatest.Payload[[]string](t, run.End()) {
		if first := sagatest.Payload[string](t, run.Step(fmt.Sprint(i))); first != last || ids[last[:36]] || last[14] != '4' {
			t.Errorf("draw %d was %s, and on replay %s; earlier ids: %v", i, first, last, ids)
		}
		ids[last[:36]] = true
	}
}

func TestFlowDiverges(t *testing.T) {
	for want, changed := range map[string]func(*saga.Flow){
		`entry 2 is step "b" (do), but there the code asks for step "x" (do)`:   func(f *saga.Flow) { read(f, "x") },
		`entry 2 is step "b" (do), but there the code asks for step "b" (undo)`: func(f *saga.Flow) { saga.ReadOnly(f, undo.Step("b", nil)) },
		`there the code asks for a sleep`:                                       func(f *saga.Flow) { f.Sleep(1) },
		`there the code ends`:                                                   func(*saga.Flow) {},
	} {
		second := func(f *saga.Flow) { read(f, "b") }
		program := flow(func(f *saga.Flow) any { read(f, "a"); second(f); return nil })
		run := sagatest.Start(t, program, nil)
		run.Succeed("a", "")
		second = changed
		if err := run.Migrate(program); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the migration gave %v, want %s", err, want)
		}
		expectTrap(t, want, func() { run.Succeed("b", "") })
	}
}

func TestFlowMigratesItsInput(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any { return read(f, "a") }), 7)
	code := func(f *saga.Flow, input string) (string, error) { return input + read(f, "a") + read(f, "b"), nil }
	if err := run.Migrate(saga.NewFlow(saga.Config{}, code)); err == nil || !strings.Contains(err.Error(), "Config.Migrate") {
		t.Fatalf("got %v", err)
	}
	migrate := saga.Migrate(func(_ string, old int) (string, error) { return fmt.Sprint(old), nil })
	if err := run.Migrate(saga.NewFlow(saga.Config{Migrate: migrate}, code)); err != nil {
		t.Fatal(err)
	}
	run.Succeed("a", "a")
	expect(t, run.Succeed("b", "b"), `complete "7ab"`)
}
