package provider

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

func TestAVariableIsNeverReadAsATemplate(t *testing.T) {
	for _, key := range []string{"x{{tenant}}y", "open{{only", "}}{{nothing}}", "{step}}", "${KEY}{{step}}"} {
		t.Run(key, func(t *testing.T) {
			inbox := make(chan mailSession, 1)
			env := map[string]string{"KEY": key, "BASE": serve(t, func(w http.ResponseWriter, r *http.Request) {
				_, password, _ := r.BasicAuth()
				if r.URL.Query().Get("refuse") == "true" {
					w.WriteHeader(http.StatusBadRequest)
				}
				_, _ = fmt.Fprint(w, "saw ", r.Header.Get("X-Key"), " ", r.URL.Path, " ", r.URL.Query().Get("key"), " ", password)
			})}
			s := startWorker(t, "", parseWithEnv(t, env, `
effects:
  http: {http: {url: "${BASE}/{${KEY}/{{step}}?key=${KEY}&refuse={{payload}}", headers: {X-Key: "${KEY}"}}}
  fixed: {http: {url: "${BASE}/${KEY}"}}
  grpc: {grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true, headers: {X-Tenant-Id: "${KEY}{{step}}", Idempotency-Key: k}}}
  mail: {smtp: {address: "%s", security: none, from: "${KEY} <a@a.test>", to: "${KEY} <b@b.test>", subject: "${KEY}", text: "${KEY}{{step}}"}}`,
				serveBank(t, t.TempDir(), "v1"), serveMail(t, inbox, nil, nil)))
			s.expect(command("http", "false"), fmt.Sprintf(`Succeeded after 1: "saw %[1]s /{%[1]s/step %[1]s "`, key))
			s.expect(command("fixed", "null"), fmt.Sprintf(`Succeeded after 1: "saw  /%s `, key))
			if got := s.expect(command("http", "true"), "Failed"); strings.Contains(got, key) {
				t.Errorf("the secret is in %s", got)
			}
			s.expect(command("grpc", "null"), fmt.Sprintf(`Succeeded after 1: {"fail_with":0,"seen":"[k] [%sstep]"`, key))
			if s.expect(command("mail", "null"), "Succeeded"); t.Failed() {
				return
			}
			got := readMail(t, bustest.Receive(t, inbox))
			if got.names["From"][0] != key || got.names["To"][0] != key || got.subject != key || got.text != key+"step" {
				t.Errorf("the mail is %+v", got)
			}
		})
	}
}

func TestWhatTheAuthorWroteAroundAVariableIsATemplate(t *testing.T) {
	s := startWorker(t, "", parseWithEnv(t, map[string]string{"FIELD": "id", "SET": "v", "LINE": "token\n"}, `
effects:
  e:
    http:
      url: "%s/${UNSET:-{{step}}}/${SET:-{{step}}}/${UNSET:-a{{step}}b}/{{payload.${FIELD}}}"
      method: "${UNSET:-{{payload.verb}}}"
      headers: {X-Key: "${LINE}"}`, serve(t, echo)))
	if got := s.expect(command("e", `{"id":7,"verb":"PUT"}`), `Succeeded after 1: "PUT /step/v/astepb/7 `); !strings.Contains(got, "X-Key:[token]") {
		t.Error(got)
	}
}
