package workers

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime/pprof"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
)

// Limits on a client. None is on the time between a request and its answer, which ?wait decides.
const (
	headerWait     = 10 * time.Second
	requestWait    = 2 * time.Minute // The largest module at 5 Mbit/s.
	idleWait       = 2 * time.Minute
	headerBytesMax = 64 << 10
	// A client must take each chunk of an answer within chunkWait, however long the whole is.
	chunkBytes = 256 << 10
	chunkWait  = 30 * time.Second

	profileSecondsDefault, profileSecondsMax = 30, 600
)

func (n *node) listen() (net.Listener, error) {
	tcp, err := net.Listen("tcp", n.first.Listen)
	if err != nil {
		return nil, fmt.Errorf(`%w; stop what listens there, or choose another address with "listen" or --listen`, err)
	}
	n.onClose(func() { _ = tcp.Close() }) // The server has closed it already, if it ran.
	scheme := "http://"
	if n.first.TLS != nil {
		scheme = "https://"
	}
	n.addresses.HTTP = scheme + manifest.Reachable(tcp.Addr().String())
	return &listener{TCPListener: tcp.(*net.TCPListener), limit: func() int64 { return int64(n.current.Load().Limits.Connections) }}, nil
}

func (n *node) serve(l net.Listener, handler http.Handler) {
	if n.tracer != nil {
		handler = n.tracer.Requests(handler)
	}
	n.server = &http.Server{
		Handler: handler, ReadHeaderTimeout: headerWait, ReadTimeout: requestWait, IdleTimeout: idleWait, MaxHeaderBytes: headerBytesMax,
		ErrorLog: slog.NewLogLogger(n.log.Handler(), slog.LevelWarn),
	}
	n.onClose(func() { _ = n.server.Close() }) // It cuts off whoever outlasted the drain.
	if n.first.TLS != nil {
		l = tls.NewListener(l, &tls.Config{
			MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"},
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return n.current.Load().Certificate, nil },
		})
	}
	go func() {
		if err := n.server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			n.serveErr <- err
		}
	}()
}

// listener closes connections beyond the limit at once, and those that stop reading.
type listener struct {
	*net.TCPListener
	limit func() int64
	open  atomic.Int64
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		tcp, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		c := &connection{Conn: tcp, closeWrite: tcp.CloseWrite, closed: sync.OnceFunc(func() { l.open.Add(-1) })}
		if l.open.Add(1) <= l.limit() {
			return c, nil
		}
		_ = c.Close()
	}
}

type connection struct {
	net.Conn
	closeWrite func() error
	closed     func()
}

func (c *connection) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		if err = c.SetWriteDeadline(time.Now().Add(chunkWait)); err == nil {
			var n int
			n, err = c.Conn.Write(b[written:min(written+chunkBytes, len(b))])
			written += n
		}
	}
	return written, err
}

// CloseWrite lets the server deliver a refusal to a client that is still sending.
func (c *connection) CloseWrite() error { return c.closeWrite() }

func (c *connection) Close() error {
	c.closed()
	return c.Conn.Close()
}

// startProfiler serves what 'go tool pprof' asks for. It avoids net/http/pprof,
// which would add its routes to the default mux of a program that embeds this one.
func (n *node) startProfiler() error {
	if n.first.Pprof == "" {
		return nil
	}
	l, err := net.Listen("tcp", n.first.Pprof)
	if err != nil {
		return fmt.Errorf(`%w; choose another address for "pprof"`, err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /debug/pprof/{name}", serveProfile)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: headerWait}
	n.onClose(func() { _ = server.Close() })
	go func() { _ = server.Serve(l) }()
	n.log.Info("profiling", "pprof", "http://"+l.Addr().String()+"/debug/pprof/")
	return nil
}

func serveProfile(w http.ResponseWriter, r *http.Request) {
	if profile := pprof.Lookup(r.PathValue("name")); profile != nil {
		debug, _ := strconv.Atoi(r.FormValue("debug"))
		_ = profile.WriteTo(w, debug) // Only the client's leaving fails it.
		return
	}
	if r.PathValue("name") != "profile" {
		http.Error(w, "there is no such profile; ask for profile, heap, allocs or goroutine", http.StatusNotFound)
		return
	}
	seconds, err := strconv.Atoi(r.FormValue("seconds"))
	if err != nil {
		seconds = profileSecondsDefault
	}
	if err := pprof.StartCPUProfile(w); err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	defer pprof.StopCPUProfile()
	select {
	case <-time.After(time.Duration(min(seconds, profileSecondsMax)) * time.Second):
	case <-r.Context().Done():
	}
}
