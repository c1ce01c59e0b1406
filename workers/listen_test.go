package workers

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const natsSecret = "s3cret-of-nats"

// certify writes cert.pem and key.pem, which are their own authority and suit a server or a client.
func (s *site) certify() (tls.Certificate, *x509.CertPool) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	s.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})))
	s.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))})))
	pair, roots := must(tls.LoadX509KeyPair(s.path("cert.pem"), s.path("key.pem"))), x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	return pair, roots
}

func (s *site) wantNoSecret(servers ...*server) {
	s.Helper()
	shown := s.log.String()
	for _, running := range servers {
		shown += fmt.Sprint(running.Info(service.AllTenants), running.Ready())
	}
	if strings.Contains(shown, natsSecret) {
		s.Error("the log, /info or /ready shows the secret")
	}
}

func TestEmbeddedNATSDemandsTLSAndCredentials(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		keys  string
		right bus.Options
	}{
		"token":  {"token: " + natsSecret + ", tls: {cert: cert.pem, key: key.pem}", bus.Options{Token: natsSecret}},
		"mutual": {"user: u, password: " + natsSecret + ", tls: {cert: cert.pem, key: key.pem, ca: cert.pem}", bus.Options{User: "u", Password: natsSecret}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := greetSite(t, "nats: {listen: \""+freeAddress(t)+"\", "+c.keys+"}\n")
			pair, roots := site.certify()
			s, worker := site.serveWith(Options{Mode: "saga"}), site.serveWith(Options{Mode: "effect"})
			check(t, worker.connectionErr())
			s.await(s.begin(greeting("a"), "1").Ref, saga.Completed)

			right := c.right
			right.URL, right.TLS, right.Log = s.addresses.NATS, &tls.Config{RootCAs: roots, Certificates: []tls.Certificate{pair}}, slog.New(slog.DiscardHandler)
			must(bus.Connect(right)).Close()
			anonymous, uncertified := right, right
			anonymous.Token, anonymous.User, uncertified.TLS = "", "", &tls.Config{RootCAs: roots}
			for who, options := range map[string]bus.Options{"anonymous": anonymous, "uncertified": uncertified} {
				b, err := bus.Connect(options)
				if err == nil {
					b.Close()
				}
				if admitted := who == "uncertified" && name == "token"; admitted != (err == nil) {
					t.Errorf("the %s client got %v", who, err)
				}
			}
			site.wantNoSecret(s, worker)
		})
	}
}

func TestOutsideNATSIsGivenTLSAndCredentials(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "")
	pair, roots := site.certify()
	outside := must(broker.Start(broker.Options{
		Dir: t.TempDir(), Listen: "127.0.0.1:0", User: "u", Password: natsSecret, Log: slog.New(slog.DiscardHandler),
		TLS: &tls.Config{Certificates: []tls.Certificate{pair}, ClientCAs: roots, ClientAuth: tls.RequireAndVerifyClientCert},
	}))
	defer outside.Close()
	_, address, _ := strings.Cut(outside.URL(), "://")
	const trusting = "tls: {ca: cert.pem, cert: cert.pem, key: key.pem}"
	for keys, complaint := range map[string]string{
		`url: "tls://ADDRESS", user: u, password: SECRET, ` + trusting:                    "",
		`url: "nats://u:SECRET@ADDRESS", ` + trusting:                                     "",
		`url: "nats://u:not-SECRET@ADDRESS", ` + trusting:                                 "authorization",
		`url: "nats://u:SECRET@ADDRESS", tls: {cert: cert.pem, key: key.pem}`:             "unknown authority",
		`url: "nats://u:SECRET@ADDRESS", tls: {ca: cert.pem, server_name: other.example}`: "other.example",
	} {
		site.manifest(greetManifest + "nats: {" + strings.NewReplacer("ADDRESS", address, "SECRET", natsSecret).Replace(keys) + "}\n")
		s := site.serve()
		if complaint == "" {
			s.await(s.begin(greeting(fmt.Sprint(len(keys))), "1").Ref, saga.Completed)
		} else {
			bustest.Eventually(t, "/ready complains of "+complaint, func() bool { return strings.Contains(strings.ToLower(s.Ready().Checks["nats"]), complaint) })
		}
		site.wantNoSecret(s)
		s.stop()
	}
}

func TestConnectionsBeyondTheLimitAreClosed(t *testing.T) {
	t.Parallel()
	s := greetSite(t, "limits: {connections: 2}\n").serve()
	dial := func() net.Conn {
		c := must(net.Dial("tcp", strings.TrimPrefix(s.addresses.HTTP, "http://")))
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
	answers := func(c net.Conn) bool {
		_, _ = io.WriteString(c, "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n") // The read fails too.
		answer, err := http.ReadResponse(bufio.NewReader(c), nil)
		return err == nil && answer.Body.Close() == nil
	}
	first, second := dial(), dial()
	if !answers(first) || !answers(second) || answers(dial()) || !answers(second) {
		t.Fatal("the first two connections, and they alone, should be served")
	}
	check(t, first.Close())
	bustest.Eventually(t, "a closed connection makes room", func() bool { return answers(dial()) })
}
