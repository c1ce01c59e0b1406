package provider

import (
	"strings"
	"testing"
)

func TestASettingWithNoEffectGetsAWarningWithItsPlace(t *testing.T) {
	const url, mail = `url: "http://127.0.0.1/"`, `address: "127.0.0.1:25", from: a@b.test, to: a@b.test, subject: s, text: t`
	for entry, want := range map[string]string{
		`e: {outside: true}`: "",
		`e: {http: {` + url + `}, timeout: 1s, breaker: {failures: 1}}, f: {http: {` + url + `}}`: "",

		`e: {outside: true, concurrency: 1, timeout: 1s}`:                                                           "can't set timeout, concurrency",
		`e: {outside: true, retry: {attempts: 1}, rate: 1, burst: 1, breaker: {off: true}, upstream: u}`:            "retry, rate, burst, breaker, upstream",
		`e: {http: {` + url + `}, breaker: {off: true, failures: 1}}`:                                               "beside breaker.off",
		`e: {http: {` + url + `}, breaker: {failures: 1}}, f: {http: {` + url + `}, breaker: {failures: 2}}`:        "sets it first",
		`e: {http: {` + url + `, tls: {server_name: a}}}`:                                                           "tls is ignored",
		`e: {http: {` + url + `, success_statuses: [409], retry_statuses: [409]}}`:                                  "409 in retry_statuses",
		`e: {http: {` + url + `, headers: {Content-Length: "1"}}}`:                                                  "Content-Length is ignored",
		`e: {http: {` + url + `, headers: {X-A: a, x-a: b}}}`:                                                       "X-A is ignored",
		`e: {http: {url: "http://127.0.0.1/?key=a#hunter2"}}`:                                                       "write %23",
		`e: {http: {url: "http://u:hunter2@127.0.0.1/", headers: {Authorization: a}}}`:                              "beside the header Authorization",
		`e: {grpc: {address: "127.0.0.1:1", method: a.B/C, headers: {User-Agent: a}}}`:                              "User-Agent is ignored",
		`e: {smtp: {` + mail + `, password: hunter2}}`:                                                              "without a user",
		`e: {smtp: {` + mail + `, security: none, tls: {server_name: a}}}`:                                          "tls is ignored",
		`e: {sql: {postgres: "host=127.0.0.1", read_only: true, undoes_elsewhere: true, statements: [{query: q}]}}`: "undoes_elsewhere is ignored",
		`e: {sql: {sqlite: a.db, statements: [{query: "q; commit; q"}]}}`:                                           "statement 1 seems to end the transaction",
		`e: {sql: {sqlite: a.db, statements: [{query: "q; COMMIT"}, {query: q}]}}`:                                  "statement 1 seems to end the transaction",
		`e: {sql: {sqlite: a.db, statements: [{query: q}, {query: "-- done\nROLLBACK"}]}}`:                          "statement 2 seems to end the transaction",
		`e: {sql: {sqlite: a.db, statements: [{query: "q; ROLLBACK TO mark"}, {query: "q; COMMIT;"}]}}`:             "",
		`e: {sql: {sqlite: a.db, statements: [{query: q}, {query: COMMIT}]}}`:                                       "",
		"},\n gateway: {http: {" + url + ", method: GET}":                                                           "the command is not sent",
	} {
		c := parse(t, "# Its first line.\n{effects: {%s}}", entry)
		must(t, c.Check(""))
		got := c.Warnings("").Error()
		placed := strings.Contains(got, "wasaga.yaml:2:") || strings.Contains(got, "wasaga.yaml:3:")
		if placed != (want != "") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s gave %q, want %q", entry, got, want)
		}
	}
}
