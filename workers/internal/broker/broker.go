// Package broker runs a NATS server with JetStream inside this process.
package broker

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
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
	server  *server.Server
	options Options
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
		JetStreamLimits: server.JSLimitOpts{DefaultMaxConsumers: consumersMax},
		Authorization:   options.Token, Username: options.User, Password: options.Password,
		TLSConfig: options.TLS, TLS: options.TLS != nil,
	}
	var err error
	if options.Listen != "" {
		if settings.Host, settings.Port, err = splitAddress(options.Listen); err != nil {
			return nil, err
		}
	}
	b := &Broker{options: options}
	if b.server, err = server.NewServer(settings); err != nil {
		return nil, fmt.Errorf("configure the embedded NATS server: %w", err)
	}
	log := &logger{log: cmp.Or(options.Log, slog.Default()).With("component", "nats")}
	b.server.SetLogger(log, false, false)
	b.server.Start()
	for deadline := time.Now().Add(startWait); ; {
		ready := log.fatal.Load() == nil && b.server.ReadyForConnections(100*time.Millisecond)
		if cause := log.fatal.Load(); cause != nil {
			b.Close()
			return nil, fmt.Errorf("the embedded NATS server did not start (%s); check nats.listen and the folder %s", *cause, options.Dir)
		}
		if ready {
			return b, nil
		}
		if time.Now().After(deadline) {
			b.Close()
			return nil, fmt.Errorf("the embedded NATS server was not ready after %s; check the folder %s", startWait, options.Dir)
		}
	}
}

// Client gives the options that connect to this server without a socket.
func (b *Broker) Client() bus.Options {
	return bus.Options{InProcess: b.server, Token: b.options.Token, User: b.options.User, Password: b.options.Password, Log: b.options.Log}
}

// URL is the listener's address, or empty if there is none.
func (b *Broker) URL() string {
	if b.options.Listen == "" {
		return ""
	}
	return b.server.ClientURL()
}

// Close stops the server and waits until its files are written.
func (b *Broker) Close() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}
