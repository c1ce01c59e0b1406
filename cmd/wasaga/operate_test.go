package main

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/workers"
)

const shopWorkflows = `workflows:
  echo:
    trigger: {type: Ping, subject: aggregate.Pinger.*}
    steps: [{name: echo, command: shop.echo, read_only: true, input: "{{payload}}"}]
    output: "{{steps.echo.output}}"
  order:
    version: one
    steps:
      - {name: charge, command: shop.charge, compensate: {name: refund, command: shop.refund}}
      - {name: approval, wait: approved}
      - {name: ship it, command: shop.ship, pivot: true}
      - {name: notify, command: shop.notify, output: "{{result.resultData}}"}
`

// shop is a server that the commands reach through the environment, in a new working folder.
type shop struct {
	t *testing.T
	workers.Addresses
	// refusals maps an effect to the status that the service answers it with.
	refusals sync.Map
	ended    chan struct{}
}

func openShop(t *testing.T, manifest string, files map[string]string) *shop {
	s := &shop{t: t, ended: make(chan struct{})}
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if status, refused := s.refusals.Load(r.Header.Get("Wasaga-Effect")); refused {
			http.Error(w, "no\x1b[2J\u202e", status.(int))
		} else if body, _ := io.ReadAll(r.Body); string(body) != "null" {
			_, _ = w.Write(body)
		} else {
			fmt.Fprint(w, `{"resultData":1}`)
		}
	}))
	t.Cleanup(service.Close)
	all := map[string]string{"sagas.yaml": shopWorkflows, "wasaga.yaml": manifest + fmt.Sprintf(
		"\nlisten: 127.0.0.1:0\nsagas: [sagas.yaml]\neffects: {shop.*: {http: {url: %q}, retry: {attempts: 1}, upstream: the-shop}}\n", service.URL)}
	maps.Copy(all, files)
	proveIn(t, all)
	ready := make(chan workers.Addresses, 1)
	go func() {
		defer close(s.ended)
		if err := workers.Run(t.Context(), workers.Options{Log: io.Discard, OnReady: func(a workers.Addresses) { ready <- a }}); err != nil {
			t.Error(err)
		}
	}()
	t.Cleanup(func() { <-s.ended })
	select {
	case s.Addresses = <-ready:
	case <-s.ended:
		t.FailNow()
	}
	t.Setenv("WASAGA_URL", s.HTTP)
	for _, name := range []string{"WASAGA_TOKEN", "WASAGA_TENANT", "WASAGA_CA"} {
		t.Setenv(name, "")
	}
	return s
}

// run returns a command's standard output, which must be safe for a terminal.
func (s *shop) run(wantStatus int, stdin string, args ...string) string {
	s.t.Helper()
	status, stdout, stderr := runOnFiles(s.t, stdin, args...)
	if all := stdout + stderr; status != wantStatus || terminal.Lines(all) != all {
		s.t.Errorf("%q gave status %d, want %d and harmless text:\n%q", args, status, wantStatus, all)
	}
	return stdout
}

// until repeats a command until its output has the text.
func (s *shop) until(text string, args ...string) (stdout string) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(stdout, text); time.Sleep(5 * time.Millisecond) {
		if stdout = s.run(0, "", args...); time.Now().After(deadline) || s.t.Failed() {
			s.t.Fatalf("%q never printed %q:\n%s", args, text, stdout)
		}
	}
	return stdout
}

// order starts one and leaves it waiting for its approval.
func (s *shop) order(id string) {
	s.t.Helper()
	s.run(0, "", "start", "--", "order", id)
	s.until("succeeded", "show", "--", "order", id)
}

func TestRunningSagasFromTheCommandLine(t *testing.T) {
	const digits = `{"cents":9007199254740993,"rate":0.10,"tag":"<&>"}`
	utf16 := "\xff\xfe"
	for _, c := range digits + "\r\n" {
		utf16 += string(c) + "\x00"
	}
	s := openShop(t, "", map[string]string{"wide.json": utf16, "in.yaml": "cents: 9007199254740993\n", "bad.json": "{\n'a':1}", "empty.json": "\ufeff\r\n"})
	s.order("o-1")
	prove(t,
		proof{"start echo inline --wait --input " + digits, 0, "COMPLETED after"},
		proof{"start --wait echo wide --input @wide.json --json", 0, `"output":` + digits},
		proof{"start echo yaml --wait 1m --input @in.yaml", 0, `: {"cents":9007199254740993}`},
		proof{"start echo inline --input " + digits, 0, "COMPLETED"},
		proof{"start echo inline --input 2", 1, "another input"},
		proof{"start echo inline --input 2 --json", 1, `"status":409`},
		proof{"start echo bad --input @bad.json", 1, "bad.json:2:1"},
		proof{"start echo bad --input @absent.json", 1, "absent.json"},
		proof{"start echo bad --input=", 2, "is empty"},
		proof{"start echo bad --input @empty.json", 1, "empty.json is empty"},
		proof{"start echo bad --wait 30", 2, "not a duration"},
		proof{"start echo", 2, "too few"},
		proof{"start echo bad --inptu 1", 2, "did you mean --input?"},
		proof{"start echo bad --input", 2, "needs a value"},
		proof{"satrt", 2, `did you mean "start"?`},
		proof{"help start", 0, "--wait [DURATION]"},
		proof{"show echo bad", 1, "no saga"},
		proof{"show order o-1 --wait=10ms", 1, "still EXECUTING"},
		proof{"send order o-1 approved --event-id e --wait", 0, "COMPLETED"},
		proof{"send order o-1 approved --event-id e", 0, "COMPLETED"},
		proof{"send order o-1 approved", 1, "no more events"},
		proof{"send order early approved", 0, "PENDING"},
		proof{"show order o-1 --history", 0, "effect ship it shop.ship"},
		proof{"show echo wide --history --json", 0, `"payload":` + digits},
		proof{"list", 0, "inline"},
		proof{"list echo --limit 1", 0, "newest 1"},
		proof{"list --status suspended", 0, "No saga matches"},
		proof{"list order --id nobody --json", 0, `{"items":[],"next":""}`},
		proof{"list --status stuck", 1, "SUSPENDED"},
		proof{"counts", 0, "COMPLETED  3"},
		proof{"info", 0, "echo, order"},
		proof{"breakers", 0, "the-shop  closed"},
	)
	for id, flags := range map[string][]string{"piped": nil, "dash": {"--input", "-"}} {
		if out := s.run(0, "\ufeff"+digits, append([]string{"start", "echo", id, "--wait", "--json"}, flags...)...); !strings.Contains(out, `"output":`+digits) {
			t.Errorf("standard input gave %s", out)
		}
	}
	s.refusals.Store("shop.charge", 402)
	prove(t, proof{"start order poor --wait", 1, "COMPENSATED"}, proof{"show order poor", 0, "COMPENSATED"}, proof{"drain", 0, "draining"})
	<-s.ended
	prove(t, proof{"list", 1, "wasaga serve"})
}

func TestRepairsFromTheCommandLine(t *testing.T) {
	s := openShop(t, "", nil)
	for _, id := range []string{"a", "b", "c"} {
		s.order(id)
	}
	s.run(2, "", "terminate", "order", "", "--yes")
	prove(t,
		proof{"cancel", 2, "NAME and ID"},
		proof{"cancel --yes", 2, "NAME and ID"},
		proof{"cancel order", 2, "--yes"},
		proof{"cancel order --yes --filter=", 2, "give a value"},
		proof{"cancel order a --status executing", 2, "names one saga"},
		proof{"cancel order --dry-run", 0, "3 would change"},
		proof{"terminate order a --dry-run", 0, "Nothing was changed"},
		proof{"pause order a --reason lunch", 0, "paused by an operator: lunch"},
		proof{"pause order --yes", 0, "2 changed, 1 already so, 0 refused"},
		proof{"resume --status suspended --filter id!='c' --yes --json", 0, `"id":"b","status":"EXECUTING","changed":true`},
		proof{"retry order --yes", 1, "3 refused"},
		proof{"retry order a", 1, "no failed call"},
		proof{"resolve order a --step charge", 2, "--result or --undone"},
		proof{"cancel order a --wait", 0, "COMPENSATED"},
		proof{"terminate order c", 0, "TERMINATED"},
	)
	s.refusals.Store("shop.ship", 500)
	prove(t,
		proof{"send order b approved --wait", 1, "wasaga retry order b --step 'ship it'"},
		proof{"resolve order b --step notify --result succeeded", 1, "no step"},
	)
	if out := s.run(0, "", "resolve", "order", "b", "--step", "ship it", "--result", "succeeded", "--output", `["<",9007199254740993]`, "--wait", "--json"); !strings.Contains(out, `"output":["<",9007199254740993]`) {
		t.Errorf("the output was changed: %s", out)
	}
}

// pasted gives the arguments that a shell makes of each command in a report.
func pasted(t *testing.T, report string) (commands [][]string) {
	for _, line := range regexp.MustCompile(`(?m)^  wasaga .*`).FindAllString(report, -1) {
		out, err := exec.Command("bash", "-c", `wasaga() { printf '%s\n' "$@"; }; `+line).Output()
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		commands = append(commands, strings.Split(strings.TrimSuffix(string(out), "\n"), "\n"))
	}
	return commands
}

func TestEachSuggestedCommandMendsItsSaga(t *testing.T) {
	s := openShop(t, "", nil)
	ids := []string{"it's $HOME `pwd` * #", "-x", "a\u202eb's", "~/注文;", "a  b\\"}
	count := 0
	for _, c := range []struct {
		effect string
		code   int
		cause  []string
		ends   []string // For each suggestion in turn.
	}{
		{"shop.refund", 400, []string{"cancel"}, []string{"COMPENSATED", "COMPENSATED"}},
		{"shop.ship", 500, []string{"send", "approved"}, []string{"COMPLETED", "COMPLETED", "COMPENSATED"}},
		{"shop.notify", 400, []string{"send", "approved"}, []string{"COMPLETED", "", "TERMINATED"}},
		{"", 0, []string{"pause"}, []string{"EXECUTING"}},
	} {
		for i, end := range c.ends {
			count++
			id := ids[count%len(ids)] + strconv.Itoa(count)
			t.Setenv("WASAGA_TENANT", "acme")
			s.order(id)
			s.refusals.Store(c.effect, c.code)
			s.run(1, "", append([]string{c.cause[0], "--wait", "--", "order", id}, c.cause[1:]...)...)
			s.refusals.Delete(c.effect)

			t.Setenv("WASAGA_TENANT", "") // So the command must carry the flag on.
			report := s.run(0, "", "show", "--history", "--tenant", "acme", "--token", "hush", "--", "order", id)
			commands := pasted(t, report)
			if len(commands) != len(c.ends) || strings.Contains(report, "hush") {
				t.Fatalf("want %d commands and no token:\n%s", len(c.ends), report)
			}
			if end == "" { // The workflow reads this step's output, so it must be given.
				commands[i], end = slices.Insert(commands[i], 1, "--output", `{"resultData":1}`), "COMPLETED"
			}
			s.run(0, "", commands[i]...)
			s.until("\n"+end, "show", "--tenant", "acme", "--", "order", id)
		}
	}
	for _, args := range [][]string{{"list"}, {"list", "--json"}, {"resolve", "order", "--step", "charge", "--undone", "--dry-run"}} {
		if _, out, _ := runOnFiles(t, "", append(args, "--tenant", "acme")...); !strings.Contains(out, `a\u202eb`) {
			t.Errorf("%q printed %s", args, out)
		}
	}
}

func TestTheCommandLineFollowsCursors(t *testing.T) {
	const count = 1005 // More than a page.
	s := openShop(t, "", map[string]string{"nap.yaml": "workflows: {nap: {steps: [{sleep: 1h}]}}"})
	s.run(0, "", "deploy", "nap.yaml")
	var starts sync.WaitGroup
	for worker := range 15 {
		starts.Go(func() {
			for i := worker; i < count; i += 15 {
				if _, err := (&client.Client{URL: s.HTTP}).Start(t.Context(), "nap", strconv.Itoa(i), nil, 0); err != nil {
					t.Error(err)
				}
			}
		})
	}
	starts.Wait()
	prove(t, proof{"terminate nap --yes", 0, "1005 changed"})
	for flag, want := range map[string]int{"--json": 100, "--limit=1002": 1002, "--all": count} {
		if got := strings.Count(s.run(0, "", "list", flag), "TERMINATED"); got != want {
			t.Errorf("list %s has %d sagas, want %d", flag, got, want)
		}
	}
}
