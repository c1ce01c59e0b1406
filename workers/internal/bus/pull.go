package bus

import (
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go"
)

// pull asks for more once a quarter of the window is free, or at once if nothing
// is asked for. The caller holds the lock.
func (c *Consumer) pull() {
	// All pulls together stay within the server's limit on one, as it also limits their number.
	askedMax := Within(c.options.InFlightMax, c.limits.MaxRequestBatch)
	free := min(c.options.InFlightMax-(len(c.held)-c.parked), askedMax) - c.asked
	tooLarge := c.heldBytes-c.parkedBytes >= inFlightBytesMax
	tooFew := free <= 0 || c.asked > 0 && free < askedMax/4
	if c.inbox == nil || tooLarge || tooFew {
		return
	}
	c.asked += free
	bytes := max(pullBytesMax, 2*c.bus.Conn.MaxPayload())
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, free, bytes, pullWait)
	_ = c.bus.Conn.PublishRequest(c.next, c.inbox.Subject, request) // The silence shows a lost one.
}

func (c *Consumer) receive(msg *nats.Msg) {
	if msg.Reply == "" {
		c.status(msg)
		return
	}
	m := &Message{Subject: msg.Subject, Header: msg.Header, Data: msg.Data, consumer: c, reply: msg.Reply}
	m.readReply()
	c.mu.Lock()
	c.held[m], m.Inherited = struct{}{}, m.Stored.Before(c.created)
	if m.offered = m.Stored.Add(-c.skew); m.Inherited {
		m.offered = c.created.Add(-c.skew)
	}
	m.beforeDoubt = m.offered.Before(c.reattached)
	c.heldBytes += len(m.Data)
	if msg.Sub == c.inbox {
		c.asked, c.spoke = max(c.asked-1, 0), true
		c.trouble.Note(nil)
		c.pull()
	}
	c.mu.Unlock()
	c.options.Handle(m)
}

// status handles the end of a pull. One that does not say how much of it went
// unserved is cause for doubt.
func (c *Consumer) status(msg *nats.Msg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if msg.Sub != c.inbox {
		return
	}
	unserved, err := strconv.Atoi(msg.Header.Get("Nats-Pending-Messages"))
	if err != nil {
		if msg.Header.Get("Description") == "Consumer Deleted" {
			c.disown()
		}
		c.trouble.Note(fmt.Errorf("NATS ends its pulls with %s %s", msg.Header.Get("Status"), msg.Header.Get("Description")))
		c.doubt()
		return
	}
	c.asked, c.spoke = max(c.asked-unserved, 0), true
	c.trouble.Note(nil)
	c.pull()
}

func (c *Consumer) settle(m *Message, answer []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, held := c.held[m]; !held {
		return
	}
	switch {
	case m.stale:
	case answer == nil && c.options.LingerAck && c.limits.MaxAckPending > c.options.InFlightMax:
		c.linger(m)
	default:
		c.bus.Answer(m.reply, answer)
	}
	c.unpark(m)
	delete(c.held, m)
	c.heldBytes -= len(m.Data)
	c.pull()
}

// linger acknowledges the message that was held back, and holds back next, which may be nil.
func (c *Consumer) linger(next *Message) {
	if c.lingering != nil {
		c.bus.Answer(c.lingering.reply, nil)
	}
	c.lingering = next
}

// disown gives up answering for messages whose durable consumer is gone.
func (c *Consumer) disown() {
	c.lingering = nil
	for m := range c.held {
		m.stale = true
	}
}

func (c *Consumer) setParked(m *Message, parked bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, held := c.held[m]
	if !parked {
		c.unpark(m)
	} else if held && !m.parked && c.parked < parkedMax && c.parkedBytes+len(m.Data) <= parkedBytesMax {
		m.parked, c.parked, c.parkedBytes = true, c.parked+1, c.parkedBytes+len(m.Data)
		c.pull()
	}
}

func (c *Consumer) unpark(m *Message) {
	if m.parked {
		m.parked, c.parked, c.parkedBytes = false, c.parked-1, c.parkedBytes-len(m.Data)
	}
}
