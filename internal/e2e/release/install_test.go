//go:build release

package release

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// TestInstall builds what is committed, in a clone that is gone before anything runs.
func TestInstall(t *testing.T) {
	const version = "v0.0.1-test"
	name := "wasaga-" + version + "-" + runtime.GOOS + "-" + runtime.GOARCH
	checkout, err := filepath.Abs(root)
	check(t, err)
	installed := t.TempDir()
	s := newTerminal(t, installed)
	s.env = append(s.env, "CHECKOUT="+checkout, "GOBIN="+installed, "NAME="+name)
	s.expect(`git clone -q "$CHECKOUT" clone && cd clone && go install ./cmd/wasaga && make dist VERSION=` + version + ` && mv dist/* ..`)
	check(t, os.RemoveAll(filepath.Join(s.dir, "clone")))

	s.expect(`sha256sum -c "$NAME.tar.gz.sha256" && tar -xzf "$NAME.tar.gz"`, "OK")
	s.enter(name)
	s.expect("./wasaga version", "wasaga "+version+",")
	s.expect("cat LICENSE", "Apache License")
	s.expect("ls third-party/github.com/erigontech/mdbx-go third-party/github.com/tetratelabs/wazero/LICENSE")
	s.expect(`source completions/wasaga.bash; COMP_WORDS=(wasaga dep) COMP_CWORD=1; _wasaga; echo "${COMPREPLY[@]}"`, "deploy")
	s.expect("grep -l deadletters completions/*", "_wasaga", "wasaga.fish")
	s.expect("cat deploy/wasaga.service", "ExecStart=")

	t.Run("archive", func(t *testing.T) { mainJob(t, s.dir) })
	t.Run("go install", func(t *testing.T) { mainJob(t, installed) })
}

func mainJob(t *testing.T, bin string) {
	services := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, `{"served":"`+r.Header.Get("Wasaga-Effect")+`"}`)
	}))
	defer services.Close()
	s := newTerminal(t, bin)
	s.expect("command -v wasaga", bin)
	s.expect("wasaga demo --listen 127.0.0.1:0", "COMPLETED", "COMPENSATED")
	s.expect("wasaga new shop --lang go")
	manifest := filepath.Join(s.dir, "shop", "wasaga.yaml")
	write(t, manifest, strings.ReplaceAll(read(t, manifest), "http://"+servicesAddress, services.URL))
	s.enter("shop")
	s.expect("wasaga build", "order.wasm")
	s.expect("wasaga test", "1 passed, 0 failed")
	s.start("wasaga serve")
	s.expect(`wasaga start order o-1 --input '{"sku":"tea","cents":1200}' --wait --json`, `"status":"COMPLETED"`, `"output":{"served":"shipping.ship"}`)
}

func TestSystemdUnit(t *testing.T) {
	s := newTerminal(t, t.TempDir())
	// systemd-analyze wants the commands to exist.
	unit := strings.NewReplacer("/usr/local/bin/wasaga", "/bin/true", "/bin/kill", "/bin/true").Replace(read(t, root, "deploy/wasaga.service"))
	write(t, filepath.Join(s.dir, "wasaga.service"), unit)
	// An unknown key is only a warning, so any output about the unit fails.
	if out := s.run("systemd-analyze verify ./wasaga.service", 0); strings.Contains(out, "wasaga") {
		t.Error(out)
	}
	// Out of 100; a unit with no hardening has 96.
	s.expect("systemd-analyze security --offline=true --threshold=20 ./wasaga.service")
}
