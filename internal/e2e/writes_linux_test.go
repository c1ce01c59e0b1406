package e2e

import (
	"net/http"
	"syscall"
	"testing"
	"unsafe"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

// A test run that is cut short leaves no server behind.
func init() { processes = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// metaPagesBytes is the head of the store, which a commit writes last.
const metaPagesBytes = 3 * 4096

// limitFiles makes each write of the server fail that goes past a size.
func (s *server) limitFiles(bytes uint64) {
	var limit syscall.Rlimit
	check(s.t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	limit.Cur = min(bytes, limit.Max)
	if _, _, errno := syscall.RawSyscall6(syscall.SYS_PRLIMIT64, uintptr(s.process.Process.Pid), syscall.RLIMIT_FSIZE, uintptr(unsafe.Pointer(&limit)), 0, 0, 0); errno != 0 && errno != syscall.ESRCH {
		s.t.Fatal(errno)
	}
}

func TestFailingWritesRefuseNewWorkLoseNothingAndPass(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	s.start()
	failWrites := func() {
		s.limitFiles(metaPagesBytes)
		refused(t, s.startSaga("order", "refused", orderInput(1)), http.StatusInsufficientStorage, "full")
		if status := statusOf(s.do(client.Get("ready"), nil)); status != http.StatusServiceUnavailable {
			t.Errorf("/ready answers %d", status)
		}
	}
	// A load balancer sends nothing to a server that is not ready, so it must recover with no request's help.
	recoverUnaided := func() {
		s.limitFiles(^uint64(0))
		eventually(t, "the server is ready again", s.ready)
	}
	failWrites()
	recoverUnaided()

	release := s.ledger.hold(t, "charge")
	orders := s.startOrders()
	orders.advance(20)
	failWrites()
	release()
	eventually(t, "the broker fails to write a result", func() bool { return s.logged("write error") })
	recoverUnaided()
	orders.advance(20)
	s.audit(orders)
	if s.expectNoDeadLetters(); s.exists("order", "refused") {
		t.Error("a refused order was stored")
	}
}
