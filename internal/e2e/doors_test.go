//go:build faults && linux

package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// What turning away one input may cost. Processor time does not depend on the machine's load.
const (
	memoryCap    = 512 << 20
	processorCap = 3 * time.Second
	// floodBytes could not be held under the cap.
	floodBytes = 1 << 30
)

func (s *server) processorTime() time.Duration {
	const userField, systemField, tick = 13, 14, 10 * time.Millisecond
	fields := strings.Fields(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.process.Process.Pid)))))
	return time.Duration(must(strconv.Atoi(fields[userField]))+must(strconv.Atoi(fields[systemField]))) * tick
}

func (s *server) peakMemory() (bytes int) {
	_, line, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Process.Pid)))), "VmHWM:")
	return must(strconv.Atoi(strings.Fields(line)[0])) << 10
}

// cheaply checks what the server spends while try runs.
func (s *server) cheaply(what string, try func()) {
	s.t.Helper()
	before := s.processorTime()
	try()
	took, peak := s.processorTime()-before, s.peakMemory()
	if s.t.Logf("%s: %s of processor time; the peak so far is %d MiB", what, took, peak>>20); took > processorCap || peak > memoryCap {
		s.t.Fatal("that is over a cap")
	}
}

// startDoor starts a shop that must still work when the test ends.
func startDoor(t *testing.T) shop {
	t.Parallel()
	s := newShop(t, natsListener)
	s.start()
	return s
}

func (s shop) expectUnharmed() {
	check(s.t, s.startSaga("order", "afterwards", orderInput(4)))
	s.expectOrder("afterwards", true)
}

func nested(open, inside, end string, depth int) string {
	return strings.Repeat(open, depth) + inside + strings.Repeat(end, depth)
}

var (
	deepJSON      = nested("[", "", "]", 300_000)
	oversizedJSON = strconv.Quote(strings.Repeat("x", abi.PayloadBytesMax))
)

type spaces struct{}

func (spaces) Read(p []byte) (int, error) { return copy(p, bytes.Repeat([]byte(" "), len(p))), nil }

// flood sends a body of no declared length, and gives the status; zero if the server hung up first.
func (s *server) flood(method, path string) int {
	answer, err := s.transport.RoundTrip(must(http.NewRequest(method, s.addresses.Load().HTTP+path, io.LimitReader(spaces{}, floodBytes))))
	if err != nil {
		return 0
	}
	check(s.t, answer.Body.Close())
	return answer.StatusCode
}

func TestOversizedAndDeepRequests(t *testing.T) {
	s := startDoor(t)
	for _, path := range [][]string{client.SagaPath("order", "o"), client.SagaPath("order", "o", "events", "e"), client.SagaPath("order", "o", "resolve"), {"admin", "replay"}} {
		s.cheaply(strings.Join(path, "/"), func() {
			post := func(body string) error {
				return s.do(client.Request{Method: http.MethodPost, Path: path, Body: []byte(body)}, nil)
			}
			refused(t, post(deepJSON), http.StatusBadRequest, "levels deep")
			refused(t, post(oversizedJSON), http.StatusRequestEntityTooLarge, "limit")
			if status := s.flood(http.MethodPost, "/"+strings.Join(path, "/")); status != 0 && status != http.StatusRequestEntityTooLarge {
				t.Errorf("a flood got %d", status)
			}
		})
	}
	s.cheaply("an id, a header and a filter", func() {
		refused(t, s.startSaga("order", strings.Repeat("x", 30_000), "{}"), http.StatusBadRequest, "bytes")
		request := client.StartRequest("order", "o", nil)
		request.Header = http.Header{"Traceparent": {strings.Repeat("x", 100_000)}}
		refused(t, s.do(request, nil), http.StatusRequestHeaderFieldsTooLarge, "")
		for _, depth := range []int{1000, 10_000} {
			_, err := must(s.client()).List(t.Context(), url.Values{"filter": {nested("(", "true", ")", depth)}})
			refused(t, err, http.StatusBadRequest, "filter")
		}
	})
	if s.expectUnharmed(); s.exists("order", "o") {
		t.Error("a refused request was stored")
	}
}

func TestOversizedAndDeepMessages(t *testing.T) {
	s := startDoor(t)
	js, release := s.jetStream(), s.ledger.hold(t, "reserve")
	check(t, s.startSaga("order", "waiting", orderInput(1)))
	eventually(t, "the step is under way", func() bool { return s.ledger.saw("waiting", "reserve") })
	result := "effect_result.inventory%2Ereserve." + s.ledger.received("waiting")[0].Key
	const command = "0195f0a2-0000-7000-8000-000000000001"
	const event, cloudEvent = `{"event_id":"e","event_type":"OrderPlaced","payload":%s}`, `{"specversion":"1.0","id":"e","source":"s","type":"OrderPlaced","data":%s}`
	const success = `{"result_type":"Succeeded","payload":%s}`
	for _, m := range []struct{ subject, envelope, payload, reason string }{
		{"aggregate.Order.deep", event, deepJSON, "depth"},
		{"aggregate.Order.large", event, oversizedJSON, "limit"},
		{"aggregate.Order.deep-cloud", cloudEvent, deepJSON, "depth"},
		{"aggregate.Order.large-cloud", cloudEvent, oversizedJSON, "limit"},
		{result, success, deepJSON, "depth"},
		{"effect.inventory%2Ereserve." + command, `{"command_id":"` + command + `","effect_name":"inventory.reserve","payload":%s}`, deepJSON, "depth"},
	} {
		s.cheaply(m.subject, func() {
			must(js.Publish(t.Context(), m.subject, fmt.Appendf(nil, m.envelope, m.payload)))
			eventually(t, m.subject+" is a dead letter", func() bool {
				return slices.ContainsFunc(s.deadLetters(), func(d deadLetter) bool { return d.Subject == m.subject && strings.Contains(d.Reason, m.reason) })
			})
		})
	}
	s.cheaply("an oversized result", func() { // Its step has happened, so only the output goes.
		must(js.Publish(t.Context(), result, fmt.Appendf(nil, success, oversizedJSON)))
		if step := s.settled("order", "waiting").Steps[0]; step.Result != abi.Succeeded || !bytes.Contains(step.Output, []byte("output_dropped")) {
			t.Errorf("the step is %s with %.100s", step.Result, step.Output)
		}
	})
	release()
	s.expectUnharmed()
}

func TestOversizedAndDeepAnswers(t *testing.T) {
	s := startDoor(t)
	flood := func(w io.Writer) { _, _ = io.CopyN(w, spaces{}, floodBytes) } // It ends when the server hangs up.
	answers := map[string]func(http.ResponseWriter){
		"flood":   func(w http.ResponseWriter) { flood(w) },
		"deep":    func(w http.ResponseWriter) { _, _ = io.WriteString(w, deepJSON) },
		"refusal": func(w http.ResponseWriter) { w.WriteHeader(http.StatusConflict); flood(w) },
		"compressed": func(w http.ResponseWriter) {
			w.Header().Set("Content-Encoding", "gzip")
			packer := must(gzip.NewWriterLevel(w, gzip.BestSpeed))
			flood(packer)
			_ = packer.Close()
		},
	}
	s.ledger.setIntercept(func(w http.ResponseWriter, r request) bool {
		answer := answers[r.Saga]
		if answer != nil {
			answer(w)
		}
		return answer != nil
	})
	check(t, s.deploy("ask", []byte("workflows: {ask: {steps: [{name: ask, command: ask, read_only: true, input: {}}]}}")))
	for id := range answers {
		s.cheaply(id, func() {
			check(t, s.startSaga("ask", id, "{}"))
			in := s.settled("ask", id)
			// The service has acted, so its step succeeds, without the output.
			if step := in.Steps[0]; (in.Status == saga.Completed) == (id == "refusal") || len(step.Output) > abi.PayloadBytesMax || bytes.HasPrefix(step.Output, []byte("[")) {
				t.Errorf("got %.500s", in.JSON)
			}
		})
	}
	s.expectUnharmed()
}

func TestOversizedAndDeepModules(t *testing.T) {
	s := startDoor(t)
	const header, most = "\x00asm\x01\x00\x00\x00", "\xff\xff\xff\xff\x0f"
	const oneFunction = header + "\x01\x04\x01\x60\x00\x00" + "\x03\x02\x01\x00"
	for name, module := range map[string][]byte{
		"types":   []byte(header + "\x01\x05" + most),
		"section": []byte(header + "\x0b" + most),
		"memory":  []byte(header + "\x05\x05\x01\x00\x80\x80\x04"),
		"table":   []byte(header + "\x04\x08\x01\x70\x00" + most),
		"locals":  []byte(oneFunction + "\x0a\x0a\x01\x08\x01" + most + "\x7f\x0b"),
		"blocks":  bareModule(t, "blocks", "", nested("block ", "", "end ", 200_000)),
		"loops":   bareModule(t, "loops", "", nested("loop ", "", "end ", 200_000)),
	} {
		s.cheaply(name, func() { refused(t, s.deploy(name, module), http.StatusBadRequest, "refused") })
	}
	s.cheaply("a flood", func() {
		if status := s.flood(http.MethodPut, "/admin/modules/flood"); status != 0 && status != http.StatusRequestEntityTooLarge {
			t.Errorf("got %d", status)
		}
	})
	s.expectUnharmed()
}

// heavyYAML gives values that are small or easy to write, and dear to hold.
func heavyYAML() map[string]string {
	aliases := "[&a0 [x, x, x, x, x, x, x, x]"
	for i := range 30 {
		aliases += fmt.Sprintf(", &a%d [%s]", i+1, strings.Join(slices.Repeat([]string{fmt.Sprint("*a", i)}, 8), ", "))
	}
	return map[string]string{
		"aliases":       aliases + "]",
		"long aliases":  "[&a " + strings.Repeat("x", 1<<20) + strings.Repeat(", *a", 10_000) + "]",
		"deep lists":    nested("[", "", "]", 1_000_000),
		"deep maps":     nested("{a: ", "1", "}", 500_000),
		"many values":   "[" + strings.Repeat("1,", 4_000_000) + "]",
		"a large value": strings.Repeat("x", 30<<20),
	}
}

func TestOversizedAndDeepWorkflows(t *testing.T) {
	s := startDoor(t)
	steps := map[string]string{
		"a deep condition": "{sleep: 1s, when: '" + nested("(", "true", ")", 2000) + "'}",
		"deep groups":      nested("{steps: [", "{sleep: 1s}", "]}", 4000),
		"many steps":       strings.Repeat("{sleep: 1s},", 100_000),
	}
	for name, value := range heavyYAML() {
		steps[name] = "{publish: Heavy, input: " + value + "}"
	}
	for name, step := range steps {
		s.cheaply(name, func() {
			refused(t, s.deploy("heavy", []byte("workflows: {heavy: {steps: ["+step+"]}}")), http.StatusBadRequest, "")
		})
	}
	refused(t, s.startSaga("heavy", "h", "{}"), http.StatusNotFound, "heavy")
	s.expectUnharmed()
}

func TestOversizedAndDeepManifests(t *testing.T) {
	s := startDoor(t)
	good := must(os.ReadFile(s.path("wasaga.yaml")))
	reload := func(what string) {
		s.cheaply(what, func() { refused(t, s.do(client.Post("admin", "reload"), nil), http.StatusBadRequest, ".yaml") })
	}
	for name, value := range heavyYAML() {
		s.write("wasaga.yaml", fmt.Appendf(nil, "%sschedules: [{saga: order, cron: '@yearly', input: %s}]", good, value))
		reload(name)
	}
	for _, file := range []string{"wasaga.yaml", "order.yaml"} {
		s.write("wasaga.yaml", good)
		check(t, os.Truncate(s.path(file), 4*floodBytes)) // It takes no room on the disk.
		reload("a huge " + file)
	}
	s.expectUnharmed()
}
