package bus

import (
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// Message is one delivery. Until Ack or Nak, its consumer keeps telling the
// server that it is in progress. Its methods are safe for concurrent use.
type Message struct {
	Subject string
	Header  nats.Header
	Data    []byte
	// Sequence is its place in the stream.
	Sequence uint64
	// Deliveries is 1 the first time.
	Deliveries uint64
	// Stored is when the stream took it.
	Stored time.Time
	// Inherited means older than its durable consumer: a deleted one may have
	// delivered it before.
	Inherited bool
	// Pending is how many messages waited behind it.
	Pending uint64

	consumer *Consumer
	reply    string
	// offered is when, by our clock, its durable consumer could first deliver it.
	offered     time.Time
	beforeDoubt bool // That was before the consumer last had to attach again.
	// Guarded by the consumer's lock:
	parked bool
	stale  bool // Its consumer is gone: an ack could hit a namesake's message.
	aged   bool // It has been held through a tick.
}

// readReply takes the numbers from the ack subject, in either of its layouts:
// $JS.ACK.[domain.account.]stream.consumer.deliveries.sequence.n.time.pending
func (m *Message) readReply() {
	skip := 4
	if strings.Count(m.reply, ".") > 8 {
		skip = 6
	}
	var numbers [5]uint64
	i := -skip
	for token := range strings.SplitSeq(m.reply, ".") {
		if i >= 0 && i < len(numbers) {
			numbers[i], _ = strconv.ParseUint(token, 10, 64) // The server wrote it.
		}
		i++
	}
	m.Deliveries, m.Sequence, m.Stored, m.Pending = numbers[0], numbers[1], time.Unix(0, int64(numbers[3])), numbers[4]
}

// MayBeRepeat reports whether its consumer may have delivered it before.
// Deliveries alone can't say no: the server writes that count to disk some time
// after it delivers, so a message from before a crash can come as a first delivery.
func (m *Message) MayBeRepeat() bool {
	return m.Deliveries > 1 || m.beforeDoubt || m.offered.Before(m.consumer.bus.serverKnownSince())
}

// Ack says that the message is dealt with. A lost ack costs a redelivery.
func (m *Message) Ack() { m.consumer.settle(m, nil) }

// Nak gives the message back, to be delivered again after the delay.
func (m *Message) Nak(delay time.Duration) {
	m.consumer.settle(m, []byte(`-NAK {"delay":`+strconv.FormatInt(int64(delay), 10)+`}`))
}

// Park keeps the message but stops counting it as in flight, for a long wait.
// It does nothing once the consumer has parked all that it may.
func (m *Message) Park() { m.consumer.setParked(m, true) }

// Unpark counts the message as in flight again.
func (m *Message) Unpark() { m.consumer.setParked(m, false) }
