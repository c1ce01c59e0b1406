package demo

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"net/http"
	"strings"
	"sync"
	"time"
)

// trouble is what goes wrong with an order. Its id ends with it, which tells the
// services, and a person who reads the list of sagas.
type trouble string

const (
	noTrouble     trouble = ""
	undeliverable trouble = "undeliverable"  // The carrier refuses: both steps are undone.
	declined      trouble = "declined"       // The card is refused: the stock is released.
	flaky         trouble = "flaky"          // The charge works on its second attempt.
	slow          trouble = "slow"           // The warehouse takes its time.
	refundRefused trouble = "refund-refused" // COMPENSATION_FAILED until a retry.
	carrierSilent trouble = "carrier-silent" // SUSPENDED on an unknown pivot until a retry.
)

const (
	attempts     = 3 // Of each effect, in the manifest.
	slowDelay    = 3 * time.Second
	requestBytes = 4 << 10 // Several times what the saga sends.
	// outagesMax bounds the memory of failures; beyond it, troubled steps just succeed.
	outagesMax = 1000
)

// shop stands in for the inventory, payment and shipping services.
type shop struct {
	mu       sync.Mutex
	failures map[string]int // By idempotency key.
}

type request struct {
	Step  string `json:"step"`
	Order string `json:"order"`
	Fail  bool   `json:"fail"`
}

func (r request) is(step string, t trouble) bool {
	return r.Step == step && strings.HasSuffix(r.Order, "-"+string(t))
}

func (s *shop) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var call request
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, requestBytes)).Decode(&call); err != nil {
		http.Error(w, "send a JSON object with step and order", http.StatusBadRequest)
		return
	}
	key := r.Header.Get("Idempotency-Key")
	if call.is("reserve", slow) {
		select {
		case <-time.After(slowDelay):
		case <-r.Context().Done():
		}
	}
	switch {
	case call.Fail:
		http.Error(w, "the carrier does not deliver to that address", http.StatusUnprocessableEntity)
	case call.is("charge", declined):
		http.Error(w, "the card was declined", http.StatusPaymentRequired)
	case call.is("charge", flaky) && s.fails(key, 1):
		http.Error(w, "the bank is busy", http.StatusServiceUnavailable)
	case call.is("refund", refundRefused) && s.fails(key, 1):
		http.Error(w, "the payment has not settled yet; retry the saga", http.StatusConflict)
	case call.is("ship", carrierSilent) && s.fails(key, attempts):
		http.Error(w, "the carrier did not answer; retry the saga", http.StatusGatewayTimeout)
	default:
		// The token depends on the key alone, so a repeat gets the same answer.
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"token":"%08x"}`, crc32.ChecksumIEEE([]byte(key)))
	}
}

// fails is true the first so many times that it is asked about a key.
func (s *shop) fails(key string, times int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	failed, known := s.failures[key]
	if failed == times || !known && len(s.failures) == outagesMax {
		delete(s.failures, key)
		return false
	}
	s.failures[key]++
	return true
}
