// Package broker runs a NATS server with JetStream inside this process.
package broker

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
)

const (
	startWait    = 5 * time.Minute // Recovering large streams after a crash reads all of them.
	consumersMax = 20_000          // Of a stream: one per tenant and effect; the server's own limit is 1,000.
	// Clients here can stall for a while behind a saturated processor, and
	// must not be cut off as slow consumers for that.
	writeWait = time.Minute
	// The disk is the only limit. By default the server keeps to what was free at its
	// start, so one that started on a full disk would never take a message.
	storeBytesMax = 1 << 60
)

// Options configure the embedded server.
type Options struct {
	// Dir holds the streams.
	Dir string
	// Listen is HOST:PORT for outside clients, where port 0 is any free one.
	// Empty means no listener.
	Listen string
	// Clients give Token, or User and Password.
	Token, User, Password string
	// TLS, if set, is required of outside clients.
	TLS *tls.Config
	// AllowOpen permits a listener beyond loopback without credentials.
	AllowOpen bool
	// SyncAlways syncs each message to disk before it is acknowledged.
	SyncAlways bool
	Log        *slog.Logger
}

// Check reports the first thing wrong with the listener's settings.
func (o Options) Check() error {
	if (o.User == "") != (o.Password == "") {
		return errors.New("the NATS listener has only one of user and password; give both")
	}
	if o.Token != "" && o.User != "" {
		return errors.New("the NATS listener has both a token and a user; keep one")
	}
	if o.Listen == "" {
		return nil
	}
	host, _, err := splitAddress(o.Listen)
	if err != nil {
		return err
	}
	if loopback := host == "localhost" || net.ParseIP(host).IsLoopback(); !loopback && o.Token == "" && o.User == "" && !o.AllowOpen {
		return fmt.Errorf("the NATS listener %q is open to other machines and has no credentials; listen on 127.0.0.1, or set nats.token", o.Listen)
	}
	return nil
}

func splitAddress(address string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(address)
	number, numberErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || numberErr != nil {
		return "", 0, fmt.Errorf("the NATS listener %q is not HOST:PORT; write one such as 127.0.0.1:4222", address)
	}
	return host, cmp.Or(int(number), server.RANDOM_PORT), nil
}

// Broker is a running server.
type Broker struct {
	options  Options
	settings *server.Options
	log      *logger
	url      string
	server   atomic.Pointer[server.Server] // Nil while it restarts.

	reviving     sync.WaitGroup
	stopReviving context.CancelFunc
}

// Start returns when the server has recovered its streams and takes clients.
func Start(options Options) (*Broker, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	if options.Dir == "" {
		return nil, errors.New("the embedded NATS server has no folder; set the data folder")
	}
	settings := &server.Options{
		ServerName: "wasaga", NoSigs: true, DontListen: options.Listen == "", WriteDeadline: writeWait,
		JetStream: true, StoreDir: options.Dir, SyncAlways: options.SyncAlways, DisableJetStreamBanner: true,
		JetStreamMaxStore: storeBytesMax,
		NoSublistCache:    true, // Nearly every subject is used once.
		JetStreamLimits:   server.JSLimitOpts{DefaultMaxConsumers: consumersMax},
		Authorization:     options.Token, Username: options.User, Password: options.Password,
		TLSConfig: options.TLS, TLS: options.TLS != nil,
	}
	var err error
	if options.Listen != "" {
		if settings.Host, settings.Port, err = splitAddress(options.Listen); err != nil {
			return nil, err
		}
	}
	b := &Broker{options: options, settings: settings, log: &logger{log: cmp.Or(options.Log, slog.Default()).With("component", "nats")}}
	if err := b.startServer(); err != nil {
		return nil, err
	}
	if options.Listen != "" {
		// A restart keeps the port that was chosen.
		b.url, settings.Port = b.server.Load().ClientURL(), b.server.Load().Addr().(*net.TCPAddr).Port
	}
	var ctx context.Context
	ctx, b.stopReviving = context.WithCancel(context.Background())
	b.reviving.Go(func() { b.revive(ctx) })
	return b, nil
}

func (b *Broker) startServer() error {
	started, err := server.NewServer(b.settings.Clone())
	if err != nil {
		return fmt.Errorf("configure the embedded NATS server: %w", err)
	}
	b.log.fatal.Store(nil)
	started.SetLogger(b.log, false, false)
	started.Start()
	for deadline := time.Now().Add(startWait); err == nil; {
		ready := b.log.fatal.Load() == nil && started.ReadyForConnections(100*time.Millisecond)
		if cause := b.log.fatal.Load(); cause != nil {
			err = fmt.Errorf("the embedded NATS server did not start (%s); check nats.listen and the folder %s", *cause, b.options.Dir)
		} else if ready {
			b.server.Store(started)
			return nil
		} else if time.Now().After(deadline) {
			err = fmt.Errorf("the embedded NATS server was not ready after %s; check the folder %s", startWait, b.options.Dir)
		}
	}
	started.Shutdown()
	started.WaitForShutdown()
	return err
}

func (b *Broker) stopServer() {
	if running := b.server.Swap(nil); running != nil {
		running.Shutdown()
		running.WaitForShutdown()
	}
}

// InProcessConn connects to the server that runs now.
func (b *Broker) InProcessConn() (net.Conn, error) {
	if running := b.server.Load(); running != nil {
		return running.InProcessConn()
	}
	return nil, errors.New("the embedded NATS server is stopped")
}

// Client gives the options that connect to this server without a socket.
func (b *Broker) Client() bus.Options {
	return bus.Options{InProcess: b, Token: b.options.Token, User: b.options.User, Password: b.options.Password, Log: b.options.Log}
}

// URL is the listener's address, or empty if there is none.
func (b *Broker) URL() string { return b.url }

// Close stops the server and waits until its files are written.
func (b *Broker) Close() {
	b.stopReviving()
	b.reviving.Wait()
	b.stopServer()
}
