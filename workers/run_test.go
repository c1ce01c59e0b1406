package workers

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const greetManifest = "sagas: [greet.yaml]\n" + effectsYAML

func greetSite(t testing.TB, more string) *site {
	return newSite(t, greetManifest+more, "greet.yaml", greet("one"))
}

func request(t testing.TB, client *http.Client, method, url, body string) (int, string) {
	t.Helper()
	answer, err := client.Do(must(http.NewRequest(method, url, strings.NewReader(body))))
	check(t, err)
	defer answer.Body.Close()
	return answer.StatusCode, string(must(io.ReadAll(answer.Body)))
}

func TestServesOverTLS(t *testing.T) {
	t.Parallel()
	donor := httptest.NewTLSServer(nil) // Only its certificate and client are used.
	defer donor.Close()
	pair := donor.TLS.Certificates[0]
	site := greetSite(t, "tls: {cert: cert.pem, key: key.pem}\n")
	site.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]})))
	site.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(pair.PrivateKey))})))
	s := site.serve()
	roots := x509.NewCertPool()
	roots.AddCert(donor.Certificate())
	for _, h2 := range []bool{false, true} {
		client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: h2}}
		status, body := request(t, client, "POST", fmt.Sprintf("%s/v1/sagas/greet/%v?wait=1m", s.addresses.HTTP, h2), "{}")
		if client.CloseIdleConnections(); status/100 != 2 || !strings.Contains(body, `"COMPLETED"`) {
			t.Fatalf("got %d %s", status, body)
		}
	}
	if want := `"msg":"ready","http":"` + s.addresses.HTTP; !strings.Contains(site.log.String(), want) {
		t.Errorf("the log lacks %s", want)
	}
}

func TestBrokenStartStoresNothing(t *testing.T) {
	t.Parallel()
	for manifest, want := range map[string]string{
		"sagas: [missing.wasm]":          "missing.wasm does not exist",
		"sagas: [greet.yaml, bad.wasm]":  "bad.wasm",
		"sagas: [greet.yaml, twin.yaml]": "both hold the saga",
		"sagaz: []":                      `unknown key "sagaz"`,
	} {
		site := newSite(t, manifest, "greet.yaml", greet("one"), "twin.yaml", greet("two"), "bad.wasm", "\x00asm\x01\x00\x00\x00\xff")
		if err := Run(t.Context(), Options{Config: site.path("wasaga.yaml"), Log: io.Discard}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", manifest, err, want)
		}
		if _, err := os.Stat(site.path("data")); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: it left a data folder", manifest)
		}
	}
}

func TestSecondProcessIsRefused(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "")
	s := site.serve()
	if err := Run(t.Context(), Options{Config: site.path("wasaga.yaml"), Log: io.Discard}); !strings.Contains(fmt.Sprint(err), "another process") {
		t.Fatalf("got %v", err)
	}
	s.await(s.begin(greeting("a"), "1").Ref, saga.Completed)
}

func TestModesShareAManifest(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "nats: {listen: \""+freeAddress(t)+"\", token: shared}\n")
	worker := site.serveWith(Options{Mode: "effect"})
	if _, err := os.Stat(site.path("data")); err == nil || worker.Ready().OK {
		t.Fatalf("an effect worker with no broker made a data folder, or says %v", worker.Ready())
	}
	s := site.serveWith(Options{Mode: "saga"})
	s.await(s.begin(abi.Ref{Tenant: "unnamed", Name: "greet", ID: "a"}, "1").Ref, saga.Completed)
	bustest.Eventually(t, "the effect worker is ready", func() bool { return worker.Ready().OK })
	wantCode(t, worker.Backup(t.Context(), io.Discard), service.NotFound, "keeps no sagas")
	if s.effects != nil || !strings.Contains(worker.scrape(), `wasaga_effect_seconds_count{effect="*",outcome="succeeded",tenant="unnamed"} 1`) {
		t.Error("the effect did not run in the effect worker")
	}
}

func TestOutlivesTheBrokerAndItsStreams(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	site := greetSite(t, "nats: {url: \"nats://"+address+"\"}\n")
	s := site.serve()
	if ready := s.Ready(); ready.OK || !strings.Contains(ready.Checks["nats"], "not connected") {
		t.Fatalf("with NATS down it says %v", ready)
	}
	s.begin(greeting("early"), "1")
	outside := must(broker.Start(broker.Options{Dir: t.TempDir(), Listen: address, Log: slog.New(slog.DiscardHandler)}))
	defer outside.Close()
	s.await(greeting("early"), saga.Completed)
	for _, name := range streams {
		check(t, s.bus.JS.DeleteStream(t.Context(), name))
	}
	s.await(s.begin(greeting("late"), "1").Ref, saga.Completed)
	bustest.Eventually(t, "it is ready, with every stream", func() bool {
		_, err := s.bus.JS.Stream(t.Context(), wire.StreamAggregates)
		return err == nil && s.Ready().OK
	})
	s.stop()
}

func TestDrainFinishesWhatIsInFlight(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "")
	s, release := site.serve(), site.holdCalls()
	defer release()
	s.begin(greeting("a"), "1")
	bustest.Eventually(t, "the effect runs", func() bool { return len(site.called()) == 1 })
	s.Drain()
	_, err := s.submit(greeting("b"), saga.Input{Kind: saga.InputStart})
	wantCode(t, err, service.Unavailable, "draining")
	if status, body := request(t, http.DefaultClient, "GET", s.addresses.HTTP+"/ready", ""); status != http.StatusServiceUnavailable || !s.Health().OK {
		t.Errorf("while draining, /ready gave %d %s, and health %v", status, body, s.Health())
	}
	release()
	bustest.Receive(t, s.ended)
	s = site.serve()
	if s.await(greeting("a"), saga.Completed); len(site.called()) != 1 || s.exists(greeting("b")) {
		t.Errorf("the service got %v", site.called())
	}
}

func TestReload(t *testing.T) {
	t.Parallel()
	site, hangup := greetSite(t, ""), make(chan os.Signal)
	s := site.serveWith(Options{Reload: hangup})
	site.write("greet.yaml", greet("two"))
	site.write("broken.yaml", "workflows: {x: {stepz: []}}")
	site.manifest("sagas: [greet.yaml, broken.yaml]\ntokens: [{token: t, role: read}]\n")
	_, err := s.Reload(t.Context())
	wantCode(t, err, service.Invalid, "broken.yaml:1")
	if in := s.await(s.begin(greeting("a"), "1").Ref, saga.Completed); string(in.Output) != `"one"` || len(s.Access().Tokens) != 0 {
		t.Fatalf("a bad manifest changed something: %s, %v", in.Output, s.Access())
	}

	site.manifest("sagas: [greet.yaml]\ntokens: [{token: t, role: read}]\nquotas: {live_sagas: 1}\nstore: {max_size: 1GiB}\n")
	done := must(s.Reload(t.Context()))
	if !slices.Equal(done.Changed, []string{"tokens", "effects", "quotas"}) || !slices.Equal(done.NeedsRestart, []string{"store"}) || len(done.Deployed) != 1 || len(s.Access().Tokens) != 1 {
		t.Fatalf("got %+v", done)
	}
	s.begin(greeting("b"), "1") // No provider runs its effect now.
	_, err = s.submit(greeting("c"), saga.Input{Kind: saga.InputStart})
	wantCode(t, err, service.Busy, "quota")

	site.manifest(effectsYAML)
	hangup <- syscall.SIGHUP
	if in := s.await(greeting("b"), saga.Completed); string(in.Output) != `"two"` {
		t.Errorf("got %s", in.Output)
	}
	bustest.Eventually(t, "the dropped saga no longer starts", func() bool { return must(s.sagas.catalog.Module(t.Context(), "", "greet")).Current == "" })
}

func TestTenantsHaveTheirOwn(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "limits: {tenants: 3}\ntenants:\n  acme:\n    sagas: [acme.yaml]\n    effects: {own.thing: {outside: true}}\n")
	site.write("acme.yaml", greet("acme"))
	s := site.serve()
	for tenant, want := range map[string]string{"": `"one"`, "acme": `"acme"`, "walk-in": `"one"`} {
		if in := s.await(s.begin(abi.Ref{Tenant: tenant, Name: "greet", ID: "a"}, "1").Ref, saga.Completed); string(in.Output) != want {
			t.Errorf("the tenant %q got %s", tenant, in.Output)
		}
	}
	_, err := s.submit(abi.Ref{Tenant: "fourth", Name: "greet", ID: "a"}, saga.Input{Kind: saga.InputStart})
	wantCode(t, err, service.Conflict, "limits.tenants")
	if info := fmt.Sprint(s.Info("walk-in")); strings.Contains(info, "acme") || strings.Contains(info, "own.thing") {
		t.Errorf("one tenant sees another's: %s", info)
	}
	s.stop()
	if got := site.serve().Info(service.AllTenants).Tenants; !slices.Equal(got, []string{"", "acme", "walk-in"}) {
		t.Errorf("after a restart the tenants are %q", got)
	}
}

func TestRestoreUnderANewerBroker(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "")
	s := site.serveWith(Options{Mode: "saga"})
	var backup bytes.Buffer
	var load sync.WaitGroup
	for i := range 100 {
		if i == 50 {
			load.Wait()
			load.Go(func() { check(t, s.Backup(t.Context(), &backup)) })
		}
		load.Go(func() { s.begin(greeting(fmt.Sprint(i)), "1") })
	}
	load.Wait()
	s.begin(greeting("after"), "1")
	options := RestoreOptions{Config: site.path("wasaga.yaml"), Force: true}
	restore := func(backup []byte, want string) {
		t.Helper()
		if _, err := Restore(bytes.NewReader(backup), options); !strings.Contains(fmt.Sprint(err), want) {
			t.Fatalf("got %v, want %q", err, want)
		}
	}
	restore(backup.Bytes(), "another process")
	s.stop()
	restore(backup.Bytes()[:backup.Len()-1], "checksum")
	options.Force = false
	restore(backup.Bytes(), "--force")
	options.Force = true
	if _, err := os.Stat(must(Restore(&backup, options))); err != nil {
		t.Fatalf("the old store was not kept: %v", err)
	}

	s = site.serve()
	restored := must(s.sagas.service.List(t.Context(), service.Query{Limit: service.PageMax})).Items
	for _, summary := range restored {
		s.await(greeting(summary.ID), saga.Completed)
	}
	s.await(s.begin(greeting("new"), "1").Ref, saga.Completed)
	if calls := site.called(); len(restored) < 50 || len(calls) != len(restored)+1 || s.exists(greeting("after")) {
		t.Errorf("%d sagas were restored, and the service got %d calls", len(restored), len(calls))
	}
}

func TestWatchRebuildsAndReloads(t *testing.T) {
	t.Parallel()
	const guest = `package main

import "unsafe"

func main() {}

func answer(text string) uint64 { return uint64(uintptr(unsafe.Pointer(unsafe.StringData(text))))<<32 | uint64(len(text)) }

var room [4096]byte

//go:wasmexport saga_alloc
func alloc(int32) unsafe.Pointer { return unsafe.Pointer(&room) }

//go:wasmexport saga_describe
func describe() uint64 { return answer("{\"abi\":1,\"name\":\"tiny\",\"version\":\"first\"}") }

//go:wasmexport saga_on_event
func onEvent(int32, int32) uint64 { return answer("{\"work_items\":[{\"kind\":\"complete\"}]}") }
`
	site := newSite(t, "sagas: [tiny.wasm, greet.yaml]\nsandbox: {engine: interpreter}\n", "greet.yaml", greet("one"), "go.mod", "module tiny\n\ngo 1.26.0\n", "main.go", guest)
	s := site.serveWith(Options{Watch: true})
	becomes := func(name, label string) {
		t.Helper()
		bustest.Eventually(t, name+" is "+label, func() bool {
			return must(s.sagas.catalog.Version(t.Context(), "", name, "")).Description.Version == label
		})
	}
	site.write("main.go", "package main\nnot Go")
	bustest.Eventually(t, "the build fails", func() bool { return strings.Contains(site.log.String(), "the build failed") })
	becomes("tiny", "first")
	site.write("main.go", strings.Replace(guest, "first", "second", 1))
	becomes("tiny", "second")
	site.write("greet.yaml", greet("two"))
	becomes("greet", "two")
}
