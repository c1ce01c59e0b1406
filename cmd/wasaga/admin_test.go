package main

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

func TestDeployingFromTheCommandLine(t *testing.T) {
	module := wasmtest.Assemble(t, `(module (memory (export "memory") 1)
		(data (i32.const 0) "{\"abi\":1,\"name\":\"trap\"}")
		(func (export "saga_alloc") (param i32) (result i32) (i32.const 64))
		(func (export "saga_describe") (result i64) (i64.const 23))
		(func (export "saga_on_event") (param i32 i32) (result i64) unreachable))`)
	s := openShop(t, "", map[string]string{
		"two.yaml": strings.NewReplacer("version: one", "version: two", "shop.charge", "shop.debit").Replace(shopWorkflows),
		"bad.yaml": "workflows:\n  order: {steps: [{slep: 1s}]}\n",
		"any.wasm": string(module),
	})
	s.order("o-1")
	prove(t,
		proof{"deploy sagas.yaml", 0, "already"},
		proof{"deploy bad.yaml", 1, "bad.yaml:2:"},
		proof{"deploy two.yaml", 1, "Not deployed: order"},
		proof{"deploy two.yaml --saga order", 1, "shop.debit"},
		proof{"deploy two.yaml --saga order --json", 1, `"gate":{`},
		proof{"deploy two.yaml --force --canary 0", 2, "1 to 100"},
		proof{"deploy two.yaml --saga order --force --canary 10%", 0, "canary for 10%"},
		proof{"modules", 0, " 10%"},
		proof{"modules versions order", 0, "one    yaml    current 90%  1"},
		proof{"canary order 100", 0, "two    yaml    current 100%"},
		proof{"canary order half", 2, "percentage"},
		proof{"modules remove order one", 1, "in use"},
		proof{"migrate order --from one --to two --dry-run", 0, "1 would change"},
		proof{"migrate order o-1 --to two", 0, "EXECUTING"},
		proof{"rollback order", 0, "one    yaml    current 100%  0"},
		proof{"rollback order two --json", 0, `"current":`},
		proof{"modules remove order one", 0, "Removed"},
		proof{"modules remove order", 2, "2 arguments"},
		proof{"modules verions order", 2, `"versions"?`},
		proof{"reload", 0, "changed: none"},
		proof{"reread echo", 2, "--yes"},
		proof{"reread echo --since yesterday --yes", 2, "such as"},
		proof{"reread echo --since 1h --yes", 0, "AGGREGATE_EVENTS"},

		proof{"deadletters", 0, "no dead letters"},
		proof{"deploy any.wasm", 0, "Deployed trap"},
		proof{"start trap t-1 --input 7 --wait", 1, "wasaga migrate trap t-1"},
		proof{"start trap t-2", 0, "wasaga cancel trap t-2"},
		proof{"cancel trap t-2 --wait", 0, "COMPENSATED"},
		proof{"deadletters list", 0, "trap t-1"},
	)
	letter := func() string {
		var page client.Page[struct{ ID string }]
		if err := json.Unmarshal([]byte(s.run(0, "", "deadletters", "--json")), &page); err != nil || len(page.Items) != 1 {
			t.Fatalf("want one dead letter: %v, %v", page, err)
		}
		return page.Items[0].ID
	}
	prove(t, proof{"deadletters show " + letter(), 0, "payload  7"}, proof{"deadletters redrive " + letter(), 0, "SUSPENDED"})
	last := letter()
	prove(t, proof{"deadletters discard " + last, 0, "Discarded"}, proof{"deadletters show " + last, 1, "no dead letter"})
}

func TestBackup(t *testing.T) {
	s := openShop(t, "", map[string]string{"kept": "precious"})
	s.order("o-1")
	prove(t,
		proof{"backup copy", 0, "checksum verified"},
		proof{"restore copy --data elsewhere", 0, "Restored"},
		proof{"backup kept", 1, "--force"},
		proof{"backup copy --force --json", 0, `"file":"copy"`},
		proof{"backup data --force", 1, "not a plain file"},
		proof{"backup nowhere/copy", 1, "make the folder"},
	)
	whole, _ := os.ReadFile("copy")
	if info, err := os.Stat("copy"); err != nil || info.Mode().Perm() != 0o600 || !bytes.Contains(whole, []byte("o-1")) {
		t.Fatalf("the backup is %v, %v", info, err)
	}
	for want, damaged := range map[string][]byte{"checksum": bytes.Replace(whole, []byte("o-1"), []byte("o-2"), 1), "cut short": whole[:len(whole)/2]} {
		relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(damaged) }))
		prove(t, proof{"backup kept --force --server " + relay.URL, 1, want})
		relay.Close()
	}
	kept, _ := os.ReadFile("kept")
	if left, _ := filepath.Glob(".wasaga-*"); string(kept) != "precious" || len(left) > 0 {
		t.Errorf("a failed backup left %q in the file, and %v beside it", kept, left)
	}
}

func TestTLSAndTokens(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // Its certificate is for 127.0.0.1.
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	s := openShop(t, "tls: {cert: cert.pem, key: key.pem}\ntokens: [{name: ray, token: hush, tenant: acme, role: read}]", map[string]string{
		"cert.pem": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})),
		"key.pem":  string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})),
	})
	address := strings.TrimPrefix(s.HTTP, "https://")
	prove(t, proof{"list", 1, "--ca"}, proof{"list --ca key.pem", 1, "no certificate"}, proof{"list --ca cert.pem", 1, "WASAGA_TOKEN"})
	t.Setenv("WASAGA_TOKEN", "hush\n")
	prove(t,
		proof{"list --ca cert.pem", 0, "No saga"},
		proof{"list --ca cert.pem --server " + address, 0, "No saga"},
		proof{"list --server http://" + address, 1, "scheme"},
		proof{"list --ca cert.pem --tenant globex", 1, "not for the tenant"},
		proof{"start echo e --ca cert.pem", 1, "role write"},
	)
	if help := s.run(0, "", "help", "list"); strings.Contains(help, "hush") {
		t.Errorf("the help has the token:\n%s", help)
	}
}

func TestARedirectIsNotTakenForSuccess(t *testing.T) {
	s := openShop(t, "", nil)
	s.order("o-1")
	gateway := httptest.NewServer(http.RedirectHandler(s.HTTP+"/v1/sagas/order/o-1", http.StatusMovedPermanently))
	defer gateway.Close()
	prove(t, proof{"start order o-1 --input 2 --server " + gateway.URL, 1, "301"})
}

func TestCompletion(t *testing.T) {
	_, script, _ := runOnFiles(t, "", "completion", "bash")
	for typed, want := range map[string]string{"dep": "deploy", "cancel --dr": "--dry-run", "modules v": "versions", "help rer": "reread", "deploy x": ""} {
		out, err := exec.Command("bash", "-c", script+`COMP_WORDS=(wasaga `+typed+`); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _wasaga; echo -n "${COMPREPLY[@]}"`).CombinedOutput()
		if err != nil || string(out) != want {
			t.Errorf("%q completes to %q, want %q: %v", typed, out, want, err)
		}
	}
	prove(t, proof{"completion zsh", 0, "#compdef wasaga"}, proof{"completion fish", 0, "'__wasaga_in cancel' -l dry-run"}, proof{"completion csh", 2, "zsh"})
}

func TestTheManualNamesEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../docs/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range commandNames() {
		if !regexp.MustCompile("`" + name + "[ `]").Match(manual) {
			t.Errorf("docs/cli.md lacks %s", name)
		}
	}
}
