package provider

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"log"
	"mime"
	netmail "net/mail"
	"slices"
	"strings"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

// mailSession acts on the recipient's name.
type mailSession struct {
	conn     *smtp.Conn
	inbox    chan<- mailSession
	user     string
	to       []string
	contents string
}

func (s *mailSession) Reset()                               {}
func (s *mailSession) Logout() error                        { return nil }
func (s *mailSession) Mail(string, *smtp.MailOptions) error { return nil }
func (s *mailSession) AuthMechanisms() []string             { return []string{sasl.Plain} }

func (s *mailSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if s.user = user; password != "hunter2" {
			return &smtp.SMTPError{Code: cmp.Or(map[string]int{"later": 454}[user], 535), Message: "not " + password}
		}
		return nil
	}), nil
}

func (s *mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.to = append(s.to, to)
	if code := map[string]int{"nobody@b.test": 550, "busy@b.test": 451}[to]; code != 0 {
		return &smtp.SMTPError{Code: code, Message: "not now"}
	}
	return nil
}

func (s *mailSession) Data(r io.Reader) error {
	contents, err := io.ReadAll(r)
	s.contents = string(contents)
	if s.to[0] == "drop@b.test" {
		return s.conn.Conn().Close()
	}
	s.inbox <- *s
	return err
}

func serveMail(t *testing.T, inbox chan<- mailSession, startTLS, implicitTLS *tls.Config) string {
	server := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) { return &mailSession{conn: c, inbox: inbox}, nil }))
	server.TLSConfig, server.ErrorLog = startTLS, log.New(io.Discard, "", 0)
	listener := listen(t)
	if implicitTLS != nil {
		listener = tls.NewListener(listener, implicitTLS)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return listener.Addr().String()
}

func TestSMTP(t *testing.T) {
	dir, inbox := t.TempDir(), make(chan mailSession, 10)
	secure := serverTLS(t, dir)
	const mail = `from: "Shop <shop@a.test>", to: "{{payload.to}}", bcc: [log@a.test], subject: "For {{payload.name}}", text: "Hi {{payload.name}}", html: "<p>{{payload.name}}"`
	p := load(t, dir, `
effects:
  starttls: {smtp: {address: "%[2]s", tls: {ca: ca.pem}, user: shop, password: hunter2, %[1]s}}
  wrong: {smtp: {address: "%[2]s", tls: {ca: ca.pem}, user: shop, password: hunter3, %[1]s}}
  later: {smtp: {address: "%[2]s", tls: {ca: ca.pem}, user: later, password: hunter3, %[1]s}}
  tls: {smtp: {address: "%[3]s", security: tls, tls: {ca: ca.pem}, user: shop, password: hunter2, %[1]s}}
  none: {smtp: {address: "%[4]s", security: none, %[1]s}}
  downgraded: {smtp: {address: "%[4]s", %[1]s}}`,
		mail, serveMail(t, inbox, secure, nil), serveMail(t, inbox, nil, secure), serveMail(t, inbox, nil, nil))

	c := command("", `{"to":["Zoë <zoe@b.test>","al@b.test"],"name":"<é>\r\nBcc: x@c.test"}`)
	for effect, user := range map[string]string{"starttls": "shop", "tls": "shop", "none": ""} {
		c.EffectName = effect
		id := "<" + c.CommandID + "@a.test>"
		if p.expect(c, `ok {"message_id":"`+id); t.Failed() {
			return
		}
		got := bustest.Receive(t, inbox)
		message, err := netmail.ReadMessage(strings.NewReader(got.contents))
		must(t, err)
		subject, err := new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))
		must(t, err)
		if got.user != user || !slices.Equal(got.to, []string{"zoe@b.test", "al@b.test", "log@a.test"}) || message.Header.Get("Message-Id") != id ||
			subject != "For <é> Bcc: x@c.test" || message.Header.Get("Bcc") != "" || !strings.Contains(got.contents, "<p>&lt;") {
			t.Errorf("%s: %q sent to %v:\n%s", effect, got.user, got.to, got.contents)
		}
	}
	for to, want := range map[string]string{
		`a@b.test\r\nBcc: x@c.test`: "stop, not landed", "a@b.test, x@c.test": "stop, not landed",
		"nobody@b.test": "stop, not landed", "busy@b.test": "retry, not landed", "drop@b.test": "retry, maybe landed",
	} {
		p.expect(command("none", `{"name":"n","to":"`+to+`"}`), want)
	}
	p.expect(command("wrong", `{"name":"n","to":"a@b.test"}`), "stop, not landed", "not [secret]")
	p.expect(command("later", `{"name":"n","to":"a@b.test"}`), "retry, not landed", "454")
	p.expect(command("downgraded", `{"name":"n","to":"a@b.test"}`), "retry, not landed", "STARTTLS")
	if len(inbox) > 0 {
		t.Error("a failed mail arrived")
	}
}

func TestSMTPStopsWithItsContext(t *testing.T) {
	silent := listen(t)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		if conn, err := silent.Accept(); err == nil {
			cancel()
			_, _ = io.Copy(io.Discard, conn)
		}
	}()
	p := load(t, "", `effects: {e: {smtp: {address: "%s", from: a@a.test, to: b@b.test, subject: s, text: t}}}`, silent.Addr())
	if got := p.attempt(ctx, command("e", "1")); !strings.HasPrefix(got, "retry, not landed") {
		t.Error(got)
	}
}
