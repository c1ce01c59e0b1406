package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

const (
	// attemptWait is for one request to JetStream. One sent to a dead leader is never answered.
	attemptWait = 2 * time.Second
	// patience outlasts a JetStream election, which takes up to 9 s.
	patience   = 15 * time.Second
	retryPause = 25 * time.Millisecond
	// One read stays well below what a server buffers for a client.
	readMessagesMax = 4096
	readBytesMax    = 4 << 20
	// chunkBytesMax keeps one message from holding up the connection for long.
	chunkBytesMax = 512 << 10
	headersBytes  = 1 << 10
)

// errConflict is a conditional write whose condition did not hold.
var errConflict = errors.New("another write came first")

// stream reads and writes a stream without consumers, which are slow to come
// back after a server is lost.
type stream struct {
	conn *nats.Conn
	name string
}

type message struct {
	Subject  string `json:"subject"`
	Sequence uint64 `json:"seq"`
	Data     []byte `json:"data"`
}

// guard makes a write depend on the last sequence of a subject. The zero guard always holds.
type guard struct {
	subject  string
	sequence uint64
}

func chunkBytes(conn *nats.Conn) int {
	return int(max(min(conn.MaxPayload()-headersBytes, chunkBytesMax), headersBytes))
}

func hasCode(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}

type apiAnswer struct {
	Error    *jetstream.APIError `json:"error"`
	Stream   string              `json:"stream"`
	Sequence uint64              `json:"seq"`
	Message  message             `json:"message"`
}

func (s stream) ask(ctx context.Context, request *nats.Msg) (answer apiAnswer, err error) {
	if s.conn.IsReconnecting() { // It would be buffered, and sent long after we had given up.
		return answer, nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(ctx, attemptWait)
	defer cancel()
	reply, err := s.conn.RequestMsgWithContext(ctx, request)
	if err == nil {
		err = json.Unmarshal(reply.Data, &answer)
	}
	if err == nil && answer.Error != nil {
		err = answer.Error
	}
	return answer, err
}

// publish makes one attempt. After any error but errConflict the stream may yet get the message.
func (s stream) publish(ctx context.Context, m *nats.Msg, when guard) (sequence uint64, err error) {
	if when.subject != "" {
		if m.Header == nil {
			m.Header = nats.Header{}
		}
		m.Header.Set(jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(when.sequence, 10))
		if when.subject != m.Subject {
			m.Header.Set(jetstream.ExpectedLastSubjSeqSubjHeader, when.subject)
		}
	}
	answer, err := s.ask(ctx, m)
	switch {
	case hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence):
		return 0, errConflict
	case err == nil && answer.Stream != s.name:
		return 0, fmt.Errorf("%s was answered by something other than the stream %s", m.Subject, s.name)
	}
	return answer.Sequence, err
}

// get asks the stream's leader. The message's Sequence is zero if there is none.
func (s stream) get(ctx context.Context, question map[string]any) (message, error) {
	data, err := json.Marshal(question)
	if err != nil {
		return message{}, err
	}
	answer, err := s.ask(ctx, &nats.Msg{Subject: jetstream.DefaultAPIPrefix + "STREAM.MSG.GET." + s.name, Data: data})
	if hasCode(err, jetstream.JSErrCodeMessageNotFound) {
		err = nil
	}
	return answer.Message, err
}

func (s stream) last(ctx context.Context, filter string) (message, error) {
	return s.get(ctx, map[string]any{"last_by_subj": filter})
}

func (s stream) next(ctx context.Context, filter string, after uint64) (message, error) {
	return s.get(ctx, map[string]any{"next_by_subj": filter, "seq": after + 1})
}

// read returns some of the messages after a sequence, in order, and how many
// follow those. Any replica may answer, so it can be behind; but if the stream
// is known to have reached a later sequence, the leader makes up for that.
func (s stream) read(ctx context.Context, filter string, after, known uint64) (messages []message, pending uint64, err error) {
	messages, pending, err = s.readReplica(ctx, filter, after, readMessagesMax)
	if len(messages) > 0 || after >= known {
		return messages, pending, err
	}
	m, err := s.next(ctx, filter, after)
	if m.Sequence == 0 {
		return nil, 0, err
	}
	return []message{m}, 0, nil
}

func (s stream) readReplica(ctx context.Context, filter string, after uint64, limit int) (messages []message, pending uint64, err error) {
	if s.conn.IsReconnecting() {
		return nil, 0, nats.ErrDisconnected
	}
	// Only silence ends a read, so that a slow link still makes progress.
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(attemptWait, func() { cancel(nats.ErrTimeout) })
	defer silence.Stop()
	replies, err := s.conn.SubscribeSync(s.conn.NewInbox())
	if err != nil {
		return nil, 0, err
	}
	defer func() { _ = replies.Unsubscribe() }() // It fails only once the connection is closed.
	question := fmt.Appendf(nil, `{"next_by_subj":%q,"seq":%d,"batch":%d,"max_bytes":%d}`, filter, after+1, limit, readBytesMax)
	if err := s.conn.PublishRequest(jetstream.DefaultAPIPrefix+"DIRECT.GET."+s.name, replies.Subject, question); err != nil {
		return nil, 0, err
	}
	for previous := uint64(0); ; {
		reply, err := replies.NextMsgWithContext(ctx)
		if err != nil && len(messages) > 0 {
			return messages, 1, nil
		} else if err != nil {
			return nil, 0, cmp.Or(context.Cause(ctx), err)
		}
		silence.Reset(attemptWait)
		number := func(header string) uint64 {
			n, _ := strconv.ParseUint(reply.Header.Get(header), 10, 64)
			return n
		}
		switch status := reply.Header.Get("Status"); {
		case status == "404":
			return nil, 0, nil
		case status != "" && status != "204":
			return nil, 0, fmt.Errorf("read %s: status %s %s", s.name, status, reply.Header.Get("Description"))
		case number(jetstream.LastSequenceHeader) != previous:
			return nil, 0, fmt.Errorf("read %s: part of the answer was lost", s.name)
		case status == "204":
			return messages, number("Nats-Num-Pending"), nil
		}
		previous = number(jetstream.SequenceHeader)
		messages = append(messages, message{reply.Header.Get(jetstream.SubjectHeader), previous, reply.Data})
	}
}

// persist repeats an attempt until it works, is refused for good, or has outlasted an election.
func persist(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for pause := time.Millisecond; ; pause = min(2*pause, 10*retryPause) {
		err := attempt(ctx)
		if err == nil || errors.Is(err, errConflict) || errors.Is(err, nats.ErrConnectionClosed) || !sleep.For(ctx, pause) {
			return err
		}
	}
}
