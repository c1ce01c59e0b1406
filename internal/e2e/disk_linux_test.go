//go:build loopdisk

package e2e

import (
	"errors"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// mountSmallDisk puts the data folder on a file system of its own. It is not
// tmpfs, where MDBX does not learn of a full disk when it grows its file.
func (s *server) mountSmallDisk() {
	run := func(name string, args ...string) {
		if out, err := exec.Command(name, args...).CombinedOutput(); err != nil {
			s.t.Fatalf("%s: %v: %s; this test needs root and a loop device", name, err, out)
		}
	}
	s.write("disk", nil)
	check(s.t, errors.Join(os.Truncate(s.path("disk"), 160<<20), os.Mkdir(s.path("data"), 0o700)))
	run("mkfs.ext4", "-q", "-m0", s.path("disk"))
	run("mount", "-o", "loop", s.path("disk"), s.path("data"))
	s.t.Cleanup(func() { run("umount", "--lazy", s.path("data")) }) // The server is killed after this.
}

// fillDisk takes every free block, as another program might.
func (s *server) fillDisk() {
	filler := must(os.OpenFile(s.path("data/filler"), os.O_CREATE|os.O_APPEND|os.O_WRONLY|os.O_SYNC, 0o600))
	defer filler.Close()
	for _, size := range []int{4 << 20, 64 << 10, 1 << 10} {
		var err error
		for err == nil {
			_, err = filler.Write(make([]byte, size))
		}
		if !errors.Is(err, syscall.ENOSPC) {
			s.t.Fatal(err)
		}
	}
}

func TestAFullDiskRefusesNewWorkLosesNothingAndRecovers(t *testing.T) {
	t.Parallel()
	for name, restart := range map[string]bool{"while it runs": false, "and at its start": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newShop(t, "")
			s.mountSmallDisk()
			release := s.ledger.hold(t, "charge")
			s.start()
			// Large orders, so that finishing them needs more than the files have spare.
			orders := startLoad(s.server, "order", func(n int64) string {
				return strings.Replace(orderInput(n), "{", `{"note":"`+strings.Repeat("x", 64<<10)+`",`, 1)
			})
			orders.advance(60)
			s.fillDisk()
			release()
			eventually(t, "the broker meets the full disk", func() bool {
				s.fillDisk()
				return s.logged("write error")
			})
			if restart {
				s.kill()
				s.fillDisk()
				s.start()
			}
			eventually(t, "the server is not ready", func() bool { return !s.ready() })
			refused(t, s.startSaga("order", "refused", orderInput(1)), http.StatusInsufficientStorage, "free disk space")
			if !s.exists("order", loadID(1)) {
				t.Error("a stored saga can't be read")
			}

			check(t, os.Remove(s.path("data/filler")))
			eventually(t, "the server is ready again", s.ready)
			orders.advance(20)
			s.audit(orders)
			s.expectNoDeadLetters()
		})
	}
}
