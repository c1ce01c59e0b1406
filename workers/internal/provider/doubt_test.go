package provider

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// serveInTurn answers each command with the next word of the query's "answers", and repeats the last.
func serveInTurn(t *testing.T) string {
	var mu sync.Mutex
	seen := map[string]int{}
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		answers, key := strings.Fields(r.URL.Query().Get("answers")), r.Header.Get("Idempotency-Key")
		mu.Lock()
		answer := answers[min(seen[key], len(answers)-1)]
		seen[key]++
		mu.Unlock()
		status, _ := strconv.Atoi(answer)
		switch answer {
		case "drop":
			panic(http.ErrAbortHandler)
		case "cut":
			status = http.StatusOK
			w.Header().Set("Content-Length", "100")
		}
		w.Header().Set("Location", r.RequestURI)
		w.WriteHeader(status)
	})
}

func TestNoLaterHTTPAnswerErasesAnAttemptThatMayHaveLanded(t *testing.T) {
	s := startWorker(t, "", parse(t, `
effects:
  post: {http: {url: "%[1]s/?answers={{payload}}"}, %[2]s}
  delete: {http: {url: "%[1]s/?answers={{payload}}", method: DELETE}, %[2]s}
  get: {http: {url: "%[1]s/?answers={{payload}}", method: GET}, %[2]s}`, serveInTurn(t), quickly))
	for _, c := range [][3]string{
		{"post", "404", "Failed after 1"}, {"post", "409", "Failed after 1"}, {"post", "429 423", "Failed after 2"},
		{"post", "500 400", "Failed after 2"}, {"post", "drop 402", "Failed after 2"}, {"post", "500 409 422", "Failed after 3"},
		{"post", "drop 409 201", "Succeeded after 3"}, {"post", "500 423 200", "Succeeded after 3"}, {"post", "500 409", "TimedOut after 3"},
		{"delete", "504 404", "TimedOut after 2"}, {"post", "500 429 403", "TimedOut after 3"}, {"post", "500 412", "TimedOut after 2"},
		{"post", "500 401", "TimedOut after 2"}, {"post", "500 307 410", "TimedOut after 2"}, {"post", "307 404", "Failed after 1"},
		{"post", "cut 200", "Succeeded after 2"}, {"post", "cut 400", "TimedOut after 2"},
		{"get", "303 404", "TimedOut after 1"}, {"get", "302 400", "TimedOut after 1"}, {"get", "303 429", "TimedOut after 3"}, {"get", "301 404", "Failed after 1"},
		// The one before leaves a connection, on which the transport repeats a GET unasked.
		{"get", "drop 404", "TimedOut"}, {"get", "drop 429", "TimedOut"},
	} {
		s.expect(command(c[0], strconv.Quote(c[1])), c[2])
	}
	resent, retried := command("post", `"404"`), command("post", `"409 200"`)
	resent.Metadata.Resent, retried.Metadata.Round = true, 2
	s.expect(resent, "TimedOut after 1")
	s.expect(retried, "Succeeded after 2")
}

func TestRefuseStatuses(t *testing.T) {
	s := startWorker(t, "", parse(t, `
effects:
  e: {http: &http {url: "%s/?answers={{payload}}", refuse_statuses: [202, 307, 404, 409, 429, 501]}, %[2]s}
gateway: {http: *http, %[2]s}`, serveInTurn(t), quickly))
	for _, status := range []string{"202", "307", "404", "409", "429", "501"} {
		s.expect(command("e", `"500 `+status+` 200"`), "Failed after 2")
	}
	s.expect(command("e", `"500 410"`), "TimedOut after 2")
	submitted := aggregateCommand()
	submitted.Payload = []byte(`"drop 409"`)
	s.expect(submitted, "Failed after 2")

	for lists, want := range map[string]string{
		"refuse_statuses: [409], retry_statuses: [409]":   "both refuse_statuses and retry_statuses",
		"refuse_statuses: [404], success_statuses: [404]": "both refuse_statuses and success_statuses",
		"refuse_statuses: [100]":                          "give 200 to 599",
	} {
		err := parse(t, `gateway: {http: {url: "http://127.0.0.1/", %s}}`, lists).Check("")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", lists, err, want)
		}
	}
}

func TestOnlyInvalidArgumentOutweighsAnEarlierGRPCAttempt(t *testing.T) {
	s := startWorker(t, "", parse(t, `effects: {e: {grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true}, %s}}`, serveBank(t, t.TempDir(), "v1"), quickly))
	failsAtFirst := map[codes.Code]bool{
		codes.InvalidArgument: true, codes.NotFound: true, codes.AlreadyExists: true, codes.PermissionDenied: true, codes.FailedPrecondition: true,
		codes.Aborted: true, codes.OutOfRange: true, codes.Unimplemented: true, codes.Unauthenticated: true,
	}
	result := map[bool]string{true: string(wire.Failed), false: string(wire.TimedOut)}
	for code := codes.Canceled; code <= codes.Unauthenticated; code++ {
		payload := fmt.Sprintf(`{"fail_with":%d}`, code)
		s.expect(command("e", payload), result[failsAtFirst[code]])
		again := command("e", payload)
		again.Metadata.Resent = true
		s.expect(again, result[code == codes.InvalidArgument])
	}
}

func TestNeitherARejectedMailNorABadPayloadErasesAnEarlierAttempt(t *testing.T) {
	s := startWorker(t, "", parse(t, `effects: {e: {smtp: {address: "%s", security: none, from: a@a.test, to: "{{payload.to}}", subject: s, text: t}, %s}}`,
		serveMail(t, nil, nil, nil), quickly))
	for _, payload := range []string{`{"to":"nobody@b.test"}`, `{}`} {
		s.expect(command("e", payload), "Failed after 1")
		again := command("e", payload)
		again.Metadata.Resent = true
		s.expect(again, "TimedOut after 1")
	}
}
