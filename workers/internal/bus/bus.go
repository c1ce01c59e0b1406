// Package bus connects to NATS JetStream, makes the streams, and publishes and
// consumes in a way that outlives lost connections, consumers and streams.
package bus

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	requestWait   = 5 * time.Second // For any answer from JetStream, a leader election included.
	reconnectWait = 250 * time.Millisecond
	// A silent connection is given up after three pings.
	pingInterval = 10 * time.Second
)

// Options say how to reach NATS.
type Options struct {
	// URL is one server's, or several with commas between them.
	URL string
	// InProcess is an embedded server, in place of URL.
	InProcess nats.InProcessConnProvider
	// CredentialsFile holds a user's JWT and seed.
	CredentialsFile       string
	Token, User, Password string
	TLS                   *tls.Config
	// Wait makes Connect succeed while the server is down, and keep trying.
	Wait bool
	// Streams are applied to the streams that Wasaga made. If nil, missing
	// streams are made with the defaults and none is changed.
	Streams *StreamOptions
	Log     *slog.Logger
}

// Bus is a connection. Its methods are safe for concurrent use.
type Bus struct {
	Conn *nats.Conn
	JS   jetstream.JetStream
	Log  *slog.Logger

	streams        *StreamOptions
	ensuring       sync.Mutex
	subjects       atomic.Pointer[map[string][]string] // By stream, as Ensure last saw them.
	publisher      *publisher
	doublesPercent atomic.Bool // See Answer.

	serverMu    sync.Mutex
	serverID    string // A server takes a new one at each start.
	serverSince time.Time
}

// Connect connects, and from then on reconnects for ever.
func Connect(options Options) (*Bus, error) {
	b := &Bus{Log: cmp.Or(options.Log, slog.Default()), streams: options.Streams}
	settings := []nats.Option{
		nats.Name("wasaga"), nats.MaxReconnects(-1), nats.ReconnectWait(reconnectWait), nats.Timeout(requestWait),
		nats.PingInterval(pingInterval), nats.RetryOnFailedConnect(options.Wait), nats.IgnoreAuthErrorAbort(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				b.Log.Warn("lost the connection to NATS; reconnecting", "error", err)
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { b.Log.Info("reconnected to NATS") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			b.Log.Warn("NATS reported an error", "error", err)
		}),
	}
	if options.InProcess != nil {
		settings = append(settings, nats.InProcessServer(options.InProcess))
	} else if options.URL == "" {
		return nil, errors.New("no NATS server is named; give a URL such as nats://127.0.0.1:4222")
	}
	if options.CredentialsFile != "" {
		settings = append(settings, nats.UserCredentials(options.CredentialsFile))
	}
	if options.Token != "" {
		settings = append(settings, nats.Token(options.Token))
	}
	if options.User != "" {
		settings = append(settings, nats.UserInfo(options.User, options.Password))
	}
	if options.TLS != nil {
		settings = append(settings, nats.Secure(options.TLS))
	}
	var err error
	if b.Conn, err = nats.Connect(options.URL, settings...); err != nil {
		if _, malformed := errors.AsType[*url.Error](err); malformed { // It quotes the URL, password and all.
			err = errors.New("the URL is malformed")
		}
		return nil, fmt.Errorf("connect to NATS at %s: %w; check that it runs, and its URL and credentials", cmp.Or(Redact(options.URL), "the embedded server"), err)
	}
	if b.JS, err = jetstream.New(b.Conn, jetstream.WithDefaultTimeout(requestWait)); err == nil {
		b.publisher, err = newPublisher(b.Conn)
	}
	if err != nil {
		b.Conn.Close()
		return nil, fmt.Errorf("set up JetStream: %w", err)
	}
	b.serverKnownSince()
	return b, nil
}

// serverKnownSince is when this process first saw the running server. It errs
// late, so the server's start is never after it.
func (b *Bus) serverKnownSince() time.Time {
	b.serverMu.Lock()
	defer b.serverMu.Unlock()
	if id := b.Conn.ConnectedServerId(); id != b.serverID || id == "" {
		b.serverID, b.serverSince = id, time.Now()
	}
	return b.serverSince
}

// Redact removes the credentials from a list of server URLs.
func Redact(urls string) string {
	servers := strings.Split(urls, ",")
	for i := len(servers) - 1; i >= 0; i-- {
		at := strings.LastIndexByte(servers[i], '@')
		if at < 0 {
			continue
		}
		host := servers[i][at+1:]
		// A password may hold commas: drop everything back to its URL's scheme.
		first := i
		for first > 0 && !strings.Contains(servers[first], "://") {
			first--
		}
		if scheme, _, found := strings.Cut(servers[first], "://"); found {
			host = scheme + "://" + host
		}
		servers = append(append(servers[:first], host), servers[i+1:]...)
		i = first
	}
	return strings.Join(servers, ",")
}

// Connected reports whether the connection is up now.
func (b *Bus) Connected() bool { return b.Conn.IsConnected() }

// Close sends what is buffered and disconnects. Close consumers first.
func (b *Bus) Close() {
	if b.Connected() {
		_ = b.Conn.FlushTimeout(time.Second) // What is lost here is redelivered.
	}
	b.Conn.Close()
	b.publisher.close()
}

// Last returns the newest message on a subject, or nil if the stream has none.
func (b *Bus) Last(ctx context.Context, stream, subject string) ([]byte, error) {
	var answer struct {
		Message struct {
			Data []byte `json:"data"`
		} `json:"message"`
	}
	err := b.request(ctx, "STREAM.MSG.GET."+stream, map[string]string{"last_by_subj": subject}, &answer)
	if hasCode(err, jetstream.JSErrCodeMessageNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read %s from %s: %w", subject, stream, err)
	}
	return append([]byte{}, answer.Message.Data...), nil
}

// NextStored gives when the first message after a sequence that matches the filter
// was stored. The stream's leader answers, so no replica's lag can hide one.
func (b *Bus) NextStored(ctx context.Context, stream, filter string, after uint64) (stored time.Time, found bool, err error) {
	var answer struct {
		Message struct {
			Time time.Time `json:"time"`
		} `json:"message"`
	}
	err = b.request(ctx, "STREAM.MSG.GET."+stream, map[string]any{"next_by_subj": filter, "seq": after + 1}, &answer)
	if hasCode(err, jetstream.JSErrCodeMessageNotFound) {
		return stored, false, nil
	}
	return answer.Message.Time, err == nil, err
}
