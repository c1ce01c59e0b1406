//go:build faults && linux

package e2e

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// sendPart opens a connection and sends the beginning of a request.
func (s *server) sendPart(format string, args ...any) net.Conn {
	conn := must(net.Dial("tcp", strings.TrimPrefix(s.addresses.Load().HTTP, "http://")))
	s.t.Cleanup(func() { _ = conn.Close() })
	_, _ = fmt.Fprintf(conn, format, args...) // The server may have refused it already.
	return conn
}

const headOfRequest = "%s HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: %d\r\n\r\n%s"

func TestStalledClientsAreCutOffAndHoldUpNoOther(t *testing.T) {
	t.Parallel()
	// Far above the limits on a stall, and below the one on a whole request.
	const cutOffWithin, overStall = 100 * time.Second, 12 * time.Second
	s := newShop(t, "")
	s.start()
	large := fmt.Sprintf(`{"customer":%q,"failShip":false}`, strings.Repeat("x", 200<<10))
	check(t, s.startSaga("order", "large", large))
	s.expectOrder("large", false)
	orders := s.startOrders()

	const answersAsked = 100 // Far more than the sockets' buffers take.
	deaf := s.sendPart("%s", strings.Repeat(fmt.Sprintf(headOfRequest, "GET /v1/sagas/order/large", 0, ""), answersAsked))
	var stalled []net.Conn
	for range 300 { // Enough to take all the room for large bodies, and for modules.
		stalled = append(stalled,
			s.sendPart(""), s.sendPart("POST /v1/sagas/order/stalled HTTP/1.1\r\nHost: 127."),
			s.sendPart(headOfRequest, "POST /v1/sagas/order/stalled", len(large), large[:20<<10]))
	}
	for range 4 {
		stalled = append(stalled, s.sendPart(headOfRequest, "PUT /admin/modules/stalled", 1<<20, "\x00asm"))
	}
	began := time.Now()
	orders.advance(50)
	s.audit(orders)
	expectCutOff := func(conn net.Conn) {
		check(t, conn.SetReadDeadline(time.Now().Add(max(time.Until(began.Add(cutOffWithin)), overStall))))
		if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal("a stalled client was not cut off")
		}
	}
	for _, conn := range stalled {
		expectCutOff(conn)
	}

	// A client that is slow but steady takes longer than a stall may, and its wait after that is not cut short.
	input := orderInput(1)
	release := s.ledger.hold(t, "ship")
	slow := s.sendPart(headOfRequest, "POST /v1/sagas/order/slow?wait=2m", len(input)+20<<10, strings.Repeat(" ", 20<<10))
	for i := range input {
		time.Sleep(overStall / time.Duration(len(input)))
		must(io.WriteString(slow, input[i:i+1]))
	}
	time.Sleep(overStall)
	release()
	answer := must(http.ReadResponse(bufio.NewReader(slow), nil))
	if body := must(io.ReadAll(answer.Body)); !strings.Contains(string(body), string(saga.Completed)) {
		t.Errorf("the slow client got %s: %.300s", answer.Status, body)
	}

	// Reading would end the stall. A write fails once the server has hung up.
	eventually(t, "the client that does not read is cut off", func() bool {
		_, err := io.WriteString(deaf, "\r\n")
		return err != nil
	})
	check(t, s.startSaga("order", "large-again", large))
	check(t, s.deploy("bare", bareModule(t, "bare", "", "")))
	if s.exists("order", "stalled") {
		t.Error("half a request was stored")
	}
}
