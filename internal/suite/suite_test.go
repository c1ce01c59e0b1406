package suite

import (
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const trip = `workflows:
  trip:
    steps:
      - name: book
        command: seats.book
        output: {seat: "{{result.booking.seat}}"}
        compensate: {name: free, command: seats.free}
      - {name: mail, command: mail.send, compensate: none}
      - {name: pay, command: funds.pay, input: {seat: "{{steps.book.output.seat}}", mail: "{{steps.mail.output.id}}"}, pivot: true}
`

const cancelled = "then: [cancel, timeout: book, succeed: free]\n"

// folder holds files, given as a path and a content in turn.
func folder(t *testing.T, files ...string) string {
	dir := t.TempDir()
	write(t, dir, files...)
	return dir
}

func write(t *testing.T, dir string, files ...string) {
	for i := 0; i < len(files); i += 2 {
		file := filepath.Join(dir, files[i])
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(files[i+1]), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// runOnly runs the one scenario at path.
func runOnly(t *testing.T, path string, options Options) Case {
	t.Helper()
	s := must(Open(path, options))
	defer s.Close()
	if len(s.Files) != 1 {
		t.Fatalf("found %v", s.Files)
	}
	return s.Run(t.Context(), s.Files[0])
}

func wantFailure(t *testing.T, c Case, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(c.Failure, part) || part == "" && c.Failure != "" {
			t.Errorf("the failure is %q, want %q", c.Failure, part)
		}
	}
}

func TestTheLifeOfAGoldenFile(t *testing.T) {
	dir := folder(t, "trip.yaml", trip, "tests/a.scenario.yaml", cancelled, "node_modules/x/b.scenario.yaml", "")
	wantFailure(t, runOnly(t, dir, Options{}), "a.golden is missing")
	if c := runOnly(t, dir, Options{Update: true}); !c.Updated || c.Name != "tests/a" || c.Fuel == 0 {
		t.Errorf("%+v", c)
	}
	windows := func(file string) string {
		return "\ufeff" + strings.ReplaceAll(string(must(os.ReadFile(filepath.Join(dir, file)))), "\n", "\r\n")
	}
	for _, file := range []string{"trip.yaml", "tests/a.scenario.yaml", "tests/a.golden"} {
		write(t, dir, file, windows(file))
	}
	if c := runOnly(t, filepath.Join(dir, "trip.yaml"), Options{Update: true}); c.Updated || c.Failure != "" {
		t.Errorf("a Windows checkout: %+v", c)
	}
	wantFailure(t, runOnly(t, dir, Options{Fuel: 1}), "over the budget")

	write(t, dir, "trip.yaml", strings.Replace(trip, "seats.free", "seats.drop", 1))
	wantFailure(t, runOnly(t, dir, Options{}), "transition 3 differs", "+     step free: effect seats.drop")

	write(t, dir, "trip.yaml", strings.Replace(trip, "name: free", "name: drop", 1))
	wantFailure(t, runOnly(t, dir, Options{Update: true}), `no step "free"`, "transition 3 differs")
	wantFailure(t, runOnly(t, dir, Options{Module: folder(t, "old.yaml", trip)}), "")
}

func TestFindingNoScenarioIsAnError(t *testing.T) {
	dir := folder(t, "trip.yaml", trip)
	if _, err := Open(dir, Options{}); err == nil {
		t.Error("an empty folder was accepted")
	}
	write(t, dir, "a.scenario.yaml", cancelled)
	if _, err := Open(dir, Options{Run: regexp.MustCompile("^b")}); err == nil {
		t.Error("a pattern that matches nothing was accepted")
	}
}

func TestAScenarioFindsItsProgram(t *testing.T) {
	other := strings.Replace(trip, "trip:", "other:", 1)
	for header, want := range map[string]string{
		"":                         "holds several sagas",
		"saga: trip\n":             "",
		"module: ../other.yaml\n":  "",
		"saga: third\n":            `give it a "module"`,
		"saga: tirp\n":             `did you mean "trip"?`,
		"module: ../absent.wasm\n": "absent.wasm",
	} {
		dir := folder(t, "p/trip.yaml", trip, "p/other.yaml", other, "p/tests/a.scenario.yaml", header+cancelled)
		wantFailure(t, runOnly(t, dir, Options{Update: true}), want)
	}
}

func TestAScenarioMigrates(t *testing.T) {
	dir := folder(t, "trip.yaml", trip, "old/v1.yaml", strings.Replace(trip, "seats.", "legacy.", 2),
		"a.scenario.yaml", "then: [{start: , module: old/v1.yaml}, migrate, timeout: book]")
	c := runOnly(t, dir, Options{Update: true})
	if text := string(c.Transcript); c.Failure != "" || !strings.Contains(text, "legacy.book") || !strings.Contains(text, "seats.free") {
		t.Errorf("%s\n%s", c.Failure, text)
	}
}

func TestAWorkflowIsCheckedWithNoScenario(t *testing.T) {
	library := NewLibrary(host.Options{})
	defer library.Close()
	report := must(library.Check(t.Context(), folder(t, "trip.yaml", trip), CheckOptions{}, sagatest.CheckOptions{}))[0]
	if len(report.Findings) > 0 || report.Endings[saga.Completed] == 0 {
		t.Error(report)
	}
}

func TestASavedFindingFailsUntilItIsMended(t *testing.T) {
	const broken = "workflows: {w: {steps: [{name: a, command: a}, {name: b, command: b, read_only: true}]}}"
	dir := folder(t, "w.yaml", broken)
	library := NewLibrary(host.Options{})
	defer library.Close()
	report := must(library.Check(t.Context(), dir, CheckOptions{}, sagatest.CheckOptions{}))[0]
	elsewhere := t.TempDir()
	for range 2 {
		must(report.Save(elsewhere))
	}
	wantFailure(t, runOnly(t, elsewhere, Options{Update: true}), "never undone")
	write(t, dir, "w.yaml", strings.Replace(broken, "command: a", "command: a, compensate: {command: u}", 1))
	wantFailure(t, runOnly(t, elsewhere, Options{Update: true}), "")
}

func TestJUnit(t *testing.T) {
	var report struct {
		Suite junitSuite `xml:"testsuite"`
	}
	err := xml.Unmarshal(must(JUnit([]Case{{Name: "a"}, {Name: "<b>", Failure: "x & \x1b\ny"}})), &report)
	if s := report.Suite; err != nil || s.Tests != 2 || s.Failures != 1 || s.Cases[0].Failure != nil || s.Cases[1].Name != "<b>" || !strings.HasSuffix(s.Cases[1].Failure.Text, "\ny") {
		t.Errorf("%v: %+v", err, report)
	}
}

func TestCheckSaysWhatIsWrongWithItsSamples(t *testing.T) {
	dir := folder(t, "w.yaml", `workflows:
  w:
    condition: payload.kind == 'a'
    steps:
      - {name: score, command: score, read_only: true}
      - sleep: 1h
      - wait: go
      - {name: open, command: open, input: "{{payload.who}}", pivot: true}
`)
	library := NewLibrary(host.Options{})
	defer library.Close()
	for _, test := range []struct{ input, step, want string }{
		{`{"kind":"a","who":1}`, "score", ""},
		{`{"kind":"a"}`, "score", "payload.who is missing"},
		{`{"kind":"a","who":1}`, "scroe", `Did you mean "score"?`},
		{`{"kind":"b","who":1}`, "score", "does not meet the workflow's condition"},
	} {
		options := sagatest.CheckOptions{Input: []byte(test.input), Outputs: map[string]json.RawMessage{test.step: []byte("7")}}
		notes := must(library.Check(t.Context(), dir, CheckOptions{}, options))[0].Notes[1:] // The first is about the event.
		if text := strings.Join(notes, "\n"); !strings.Contains(text, test.want) || test.want == "" && text != "" {
			t.Errorf("%+v: got %q", test, notes)
		}
	}
}

func TestAScenarioMayEndInYml(t *testing.T) {
	dir := folder(t, "trip.yaml", trip, "tests/a.scenario.yml", cancelled)
	for _, path := range []string{"", "trip.yaml", "tests/a.scenario.yml"} {
		wantFailure(t, runOnly(t, filepath.Join(dir, path), Options{}), "a.golden is missing")
	}
}
