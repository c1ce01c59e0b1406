package broker_test

import (
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

var quiet = slog.New(slog.DiscardHandler)

func start(t *testing.T, options broker.Options) *broker.Broker {
	t.Helper()
	options.Log = quiet
	server, err := broker.Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server
}

func TestCheck(t *testing.T) {
	for options, valid := range map[broker.Options]bool{
		{}: true, {Listen: "localhost:0"}: true, {Listen: "[::1]:4222"}: true,
		{Listen: ":4222", Token: "t"}: true, {Listen: ":4222", User: "u", Password: "p"}: true, {Listen: ":4222", AllowOpen: true}: true,
		{Listen: ":4222"}: false, {Listen: "0.0.0.0:4222"}: false, {Listen: "4222"}: false, {Listen: "localhost:99999"}: false,
		{User: "u"}: false, {Token: "t", User: "u", Password: "p"}: false,
	} {
		if err := options.Check(); (err == nil) != valid {
			t.Errorf("%+v gave %v", options, err)
		}
	}
}

func TestMessagesOutliveARestart(t *testing.T) {
	options := broker.Options{Dir: t.TempDir(), SyncAlways: true}
	first := start(t, options)
	b := bustest.Connect(t, first.Client())
	c := bustest.Send(t, b, bustest.NewCommand("pay", "1"))
	b.Close()
	first.Close()
	if data, err := bustest.Connect(t, start(t, options).Client()).Last(t.Context(), wire.StreamCommands, c.Subject()); string(data) != string(c.Encode()) {
		t.Errorf("the command is %s, %v", data, err)
	}
}

func TestListenerDemandsCredentialsAndTLS(t *testing.T) {
	issuer := httptest.NewTLSServer(nil) // For its certificate.
	issuer.Close()
	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(issuer.Certificate())
	for _, o := range []broker.Options{{Token: "right"}, {User: "u", Password: "right"}} {
		o.Dir, o.Listen, o.TLS = t.TempDir(), "127.0.0.1:0", &tls.Config{Certificates: issuer.TLS.Certificates}
		server := start(t, o)
		bustest.Connect(t, server.Client())
		right := bus.Options{URL: server.URL(), Token: o.Token, User: o.User, Password: o.Password, TLS: trust, Log: quiet}
		bustest.Connect(t, right)
		anonymous, untrusting := bus.Options{URL: server.URL(), TLS: trust, Log: quiet}, right
		untrusting.TLS = nil
		for cause, options := range map[string]bus.Options{"Authorization": anonymous, "certificate": untrusting} {
			if _, err := bus.Connect(options); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v, want an error about %s", err, cause)
			}
		}
	}
}

func TestTakenPortIsAnError(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	if _, err := broker.Start(broker.Options{Dir: t.TempDir(), Listen: taken.Addr().String(), Log: quiet}); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("got %v", err)
	}
}
