package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const (
	callPrefix   = "wasaga.call."   // Then the session.
	parcelPrefix = "wasaga.parcel." // Then the session.
	namePrefix   = "wasaga.node."   // Then the name.

	// parcelsBytesMax holds several of the largest instances or pages at once.
	parcelsBytesMax = 256 << 20
	// callsMax bounds the calls that a node has in hand, waits included.
	callsMax = 100_000
)

// The first byte of a call or an answer.
const (
	sentWhole  = 1
	sentParcel = 2
)

var decoding = func() cbor.DecMode {
	mode, err := cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()
	if err != nil {
		panic(err)
	}
	return mode
}()

// parcels keeps what is too large for a message until its receiver has fetched
// it. Pieces are pulled, so a large answer can't flood a connection.
type parcels struct {
	mu    sync.Mutex
	last  uint64
	bytes int
	kept  map[uint64][]byte
}

type ticket struct {
	_       struct{} `cbor:",toarray"`
	Session string
	ID      uint64
	// Bytes is the parcel's size; in a request for a piece, how much has been fetched.
	Bytes int
}

func (p *parcels) keep(data []byte) (id uint64, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bytes+len(data) > parcelsBytesMax {
		return 0, service.Errorf(service.Unavailable, "too many large messages are passing between nodes; try again")
	}
	if p.kept == nil {
		p.kept = map[uint64][]byte{}
	}
	p.last++
	id, p.kept[p.last], p.bytes = p.last, data, p.bytes+len(data)
	time.AfterFunc(patience, func() { p.piece(id, len(data), 0) })
	return id, nil
}

// piece forgets a parcel once its end is asked for.
func (p *parcels) piece(id uint64, offset, size int) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	data := p.kept[id]
	if offset+size >= len(data) {
		delete(p.kept, id)
		p.bytes -= len(data)
	}
	return data[min(offset, len(data)):min(offset+size, len(data))]
}

func (c *Cluster) pack(value any) ([]byte, error) {
	kind := byte(sentWhole)
	data, err := cbor.Marshal(value)
	if err == nil && len(data) >= chunkBytes(c.conn) {
		t := ticket{Session: c.session, Bytes: len(data)}
		if t.ID, err = c.parcels.keep(data); err == nil {
			kind = sentParcel
			data, err = cbor.Marshal(t)
		}
	}
	return append([]byte{kind}, data...), err
}

func (c *Cluster) unpack(ctx context.Context, data []byte, into any) error {
	if len(data) > 0 && data[0] == sentWhole {
		return decoding.Unmarshal(data[1:], into)
	}
	var t ticket
	if len(data) == 0 || data[0] != sentParcel || decoding.Unmarshal(data[1:], &t) != nil || t.Bytes > parcelsBytesMax {
		return errors.New("a message from another node could not be read; run the same release on all")
	}
	for data = nil; len(data) < t.Bytes; {
		question, err := cbor.Marshal(ticket{ID: t.ID, Bytes: len(data)})
		if err != nil {
			return err
		}
		piece, err := c.conn.RequestWithContext(ctx, parcelPrefix+t.Session, question)
		if err != nil {
			return err
		}
		if len(piece.Data) == 0 {
			return errors.New("a large message took too long to fetch")
		}
		data = append(data, piece.Data...)
	}
	return decoding.Unmarshal(data, into)
}

// listen answers other nodes. An answer that is lost makes its caller try again.
func (c *Cluster) listen() error {
	handlers := map[string]nats.MsgHandler{
		nudgeSubject:                        func(*nats.Msg) { c.wake() },
		namePrefix + escape(c.options.Node): func(m *nats.Msg) { _ = m.Respond([]byte(c.session)) },
		callPrefix + c.session:              c.receive,
		parcelPrefix + c.session: func(m *nats.Msg) {
			if t := (ticket{}); decoding.Unmarshal(m.Data, &t) == nil && t.Bytes >= 0 && t.Bytes < parcelsBytesMax {
				_ = m.Respond(c.parcels.piece(t.ID, t.Bytes, chunkBytes(c.conn)))
			}
		},
	}
	for subject, handle := range handlers {
		subscription, err := c.conn.Subscribe(subject, handle)
		if err != nil {
			return fmt.Errorf("listen on %s: %w", subject, err)
		}
		c.subscriptions = append(c.subscriptions, subscription)
	}
	return nil
}

// receive hands a call to an idle goroutine if there is one: a new one would have
// to grow its stack through the rules and the sandbox.
func (c *Cluster) receive(m *nats.Msg) {
	select {
	case c.incoming <- m:
		return
	default:
	}
	if c.answering.Add(1) > callsMax {
		c.answering.Add(-1)
		c.respond(m, &answer{}, service.Errorf(service.Busy, "a node has %d requests in hand, which is the limit; send it again shortly", callsMax))
		return
	}
	go func() {
		defer c.answering.Add(-1)
		idle := time.NewTicker(patience)
		defer idle.Stop()
		for {
			c.answerCall(m)
			select {
			case m = <-c.incoming:
			case <-idle.C:
				return
			case <-c.running.Done():
				return
			}
		}
	}()
}

func (c *Cluster) answerCall(m *nats.Msg) {
	ctx, cancel := context.WithTimeout(c.running, waitSlice+patience)
	defer cancel()
	var request call
	if err := c.unpack(ctx, m.Data, &request); err != nil {
		c.respond(m, &answer{}, unreachable(c.options.Node, err))
		return
	}
	result, err := c.perform(ctx, &request)
	if err != nil && ctx.Err() != nil {
		err = unreachable(c.options.Node, err)
	}
	c.respond(m, result, err)
}

func (c *Cluster) respond(m *nats.Msg, result *answer, err error) {
	var data []byte
	if err == nil {
		data, err = c.pack(result)
	}
	if err != nil {
		data, _ = c.pack(&answer{Failure: &service.Error{Code: service.CodeOf(err), Message: err.Error()}})
	}
	_ = m.Respond(data)
}

func unreachable(node string, cause error) error {
	return service.Errorf(service.Unavailable, "the node %q did not answer (%v); send it again with the same id", node, cause)
}

// callPeer makes one attempt. After [service.Unavailable] the call may or may not have taken effect.
func (c *Cluster) callPeer(ctx context.Context, to peer, request *call) (*answer, error) {
	if to.Session == c.session {
		return c.perform(ctx, request)
	}
	if !c.conn.IsConnected() {
		return nil, unreachable(to.Name, nats.ErrDisconnected)
	}
	ctx, cancel := context.WithTimeout(ctx, request.Wait+patience)
	defer cancel()
	defer context.AfterFunc(to.link, cancel)()
	if request.Wait > 0 {
		defer context.AfterFunc(c.waits, cancel)() // The caller then asks again, without a wait.
	}
	data, err := c.pack(request)
	if err != nil {
		return nil, err
	}
	var result answer
	reply, err := c.conn.RequestWithContext(ctx, callPrefix+to.Session, data)
	if err == nil {
		err = c.unpack(ctx, reply.Data, &result)
	}
	switch {
	case err != nil:
		return nil, unreachable(to.Name, err)
	case result.Failure != nil && result.Failure.Code == "":
		return nil, fmt.Errorf("on the node %q: %s", to.Name, result.Failure.Message)
	case result.Failure != nil:
		return nil, result.Failure
	}
	return &result, nil
}

// refuseIfNamesake goes by an answer, so that a node that was killed comes back at once.
func (c *Cluster) refuseIfNamesake(ctx context.Context) error {
	if answers(ctx, c.conn, namePrefix+escape(c.options.Node)) != nil {
		return refusef("a node called %q is running already; give each node its own cluster.node", c.options.Node)
	}
	return nil
}

// answers returns the reply of whoever is alive on a subject; nil if nobody is.
func answers(ctx context.Context, conn *nats.Conn, subject string) *nats.Msg {
	ctx, cancel := context.WithTimeout(ctx, attemptWait/2)
	defer cancel()
	reply, _ := conn.RequestWithContext(ctx, subject, nil) // A dead machine's subscription lingers, and is silent.
	return reply
}
