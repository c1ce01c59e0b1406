package provider

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"mime"
	"mime/quotedprintable"
	netmail "net/mail"
	"slices"
	"strings"
	"testing"

	"github.com/emersion/go-smtp"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

// readMessage is a mail of plain text, as its reader sees it.
type readMessage struct {
	names, addresses map[string][]string // By header.
	subject, text    string
}

// readMail also checks that the mail is ASCII, in lines that any server takes.
func readMail(t *testing.T, got mailSession) readMessage {
	t.Helper()
	for line := range strings.SplitSeq(got.contents, "\r\n") {
		if len(line) > 998 || strings.ContainsFunc(line, func(r rune) bool { return r > '~' }) {
			t.Errorf("a line of %d bytes starts %.80q", len(line), line)
		}
	}
	message, err := netmail.ReadMessage(strings.NewReader(got.contents))
	must(t, err)
	read := readMessage{names: map[string][]string{}, addresses: map[string][]string{}}
	for _, header := range []string{"From", "To", "Cc", "Bcc"} {
		if message.Header.Get(header) == "" {
			continue
		}
		list, err := message.Header.AddressList(header)
		must(t, err)
		for _, mailbox := range list {
			read.names[header], read.addresses[header] = append(read.names[header], mailbox.Name), append(read.addresses[header], mailbox.Address)
		}
	}
	read.subject, err = new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))
	must(t, err)
	text, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	must(t, err)
	read.text = strings.TrimSuffix(string(text), "\r\n")
	return read
}

func asJSON(t *testing.T, value any) string {
	data, err := json.Marshal(value)
	must(t, err)
	return string(data)
}

func TestAnyNameAndSubjectArriveAsTheyAre(t *testing.T) {
	inbox := make(chan mailSession, 1)
	p := load(t, "", `
effects:
  e:
    smtp:
      address: "%s"
      security: none
      from: a@a.test
      to: ["{{payload}} <to@b.test>", '"Dr. \"{{payload}}\"" <{{step}}@b.test>']
      cc: ["cc@b.test ({{payload}})", "{{step}}, {{payload}} <{{step}}@c.test>"]
      bcc: "{{payload}} <bcc@b.test>"
      subject: "{{payload}}"
      text: "{{payload}}"`, serveMail(t, inbox, nil, nil))
	names := []string{
		"Person, Test", `Pat "Paddy" O'Neil`, `back\slash\`, "Müller, Zoë (Einkauf)", "山田 太郎", "a@c.test", "x <x@c.test>, y", "Team: one;", "(",
		"=?utf-8?q?other?=", "two  spaces", strings.Repeat("w", 1200), strings.Repeat("é", 1200), strings.Repeat(`"`, 256),
		strings.Repeat("many words ", 200) + "end", "a" + strings.Repeat(" ", 1200) + "b",
	}
	random, bits := rand.New(rand.NewPCG(1, 2)), []string{"a", " ", ",", `"`, `\`, "<", ">", "(", ")", "@", ":", "=?", "?=", "é", "😀", "word"}
	for range 40 {
		name := "n"
		for range random.IntN(60) {
			name += bits[random.IntN(len(bits))]
		}
		names = append(names, name+"n")
	}
	for _, name := range names {
		if !strings.HasPrefix(p.expect(command("e", asJSON(t, name)), "ok"), "ok") {
			continue
		}
		session := bustest.Receive(t, inbox)
		got := readMail(t, session)
		if !slices.Equal(session.to, []string{"to@b.test", "step@b.test", "cc@b.test", "step@c.test", "bcc@b.test"}) {
			t.Errorf("%.60q went to %q", name, session.to)
		}
		want := []string{name, `Dr. "` + name + `"`, name, "step, " + name, name, name}
		if shown := slices.Concat(got.names["To"], got.names["Cc"], got.names["Bcc"], []string{got.subject, got.text}); !slices.Equal(shown, want) {
			t.Errorf("%.60q was shown as %.60q", name, shown)
		}
	}
}

func TestAValueGivesOneRecipientOrNone(t *testing.T) {
	inbox := make(chan mailSession, 1)
	address := serveMail(t, inbox, nil, nil)
	for _, c := range [][3]string{
		{"{{payload}}", "Person, Test <p@b.test>", "p@b.test"},
		{"{{payload}}", `"Person, Test" <p@b.test>`, "p@b.test"},
		{"{{payload}} <p@b.test>", "", "p@b.test"},
		{"{{payload}} <p@b.test>", "line\r\nBcc: x@c.test", "p@b.test"},
		{"Name <{{payload}}>", " p@b.test ", "p@b.test"},
		{"shop+{{payload}}@b.test", "7", "shop+7@b.test"},
		{"{{payload}}", "x@c.test, Test <p@b.test>", ""},
		{"x@c.test, {{payload}} <p@b.test>", "Test", ""},
		{"Name <{{payload}}>", "p@b.test>, <x@c.test", ""},
		{"Name <{{payload}}>", "x@c.test> (p", ""},
		{"{{payload}}@b.test", "x@c.test (p)", ""},
		{"p@{{payload}}", "b.test <x@c.test>", ""},
		{"{{payload}}@b.test", strings.Repeat("p", 1200), ""},
	} {
		p := load(t, "", `effects: {e: {smtp: {address: "%s", security: none, from: a@a.test, to: %q, subject: s, text: t}}}`, address, c[0])
		if c[2] == "" {
			p.expect(command("e", asJSON(t, c[1])), "stop, not landed", "address")
		} else if strings.HasPrefix(p.expect(command("e", asJSON(t, c[1])), "ok"), "ok") {
			if got := bustest.Receive(t, inbox); !slices.Equal(got.to, []string{c[2]}) {
				t.Errorf("%q went to %q", c, got.to)
			}
		}
	}
}

func TestAHundredRecipientsFitTheirLines(t *testing.T) {
	inbox := make(chan mailSession, 1)
	p := load(t, "", `effects: {e: {smtp: {address: "%s", security: none, from: "%s <a@a.test>", to: "{{payload}}", subject: s, text: t}}}`,
		serveMail(t, inbox, nil, nil), strings.Repeat("f", 1200))
	var to []string
	for i := range 100 {
		to = append(to, fmt.Sprintf("reader%d@b.test", i))
	}
	p.expect(command("e", asJSON(t, to)), "ok")
	if got := readMail(t, bustest.Receive(t, inbox)); !slices.Equal(got.addresses["To"], to) {
		t.Errorf("it shows %q", got.addresses["To"])
	}
}

func TestAddressesBeyondASCII(t *testing.T) {
	inbox := make(chan mailSession, 2)
	modern := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) { return &mailSession{conn: c, inbox: inbox}, nil }))
	modern.EnableSMTPUTF8 = true
	listener := listen(t)
	go func() { _ = modern.Serve(listener) }()
	t.Cleanup(func() { _ = modern.Close() })
	const mail = `security: none, from: shop@bücher.test, to: "{{payload}}", subject: s, text: t`
	p := load(t, "", `effects: {old: {smtp: {address: "%s", %[3]s}}, modern: {smtp: {address: "%[2]s", %[3]s}}}`, serveMail(t, inbox, nil, nil), listener.Addr(), mail)

	for to, want := range map[string]string{"info@müller.test": "info@xn--mller-kva.test", "Zoë <z@Straße.test>": "z@xn--strae-oqa.test"} {
		p.expect(command("old", asJSON(t, to)), "ok", "@xn--bcher-kva.test>")
		session := bustest.Receive(t, inbox)
		if got := readMail(t, session); session.to[0] != want || got.addresses["To"][0] != want || got.addresses["From"][0] != "shop@xn--bcher-kva.test" {
			t.Errorf("%s went to %q, and shows %q", to, session.to, got.addresses)
		}
	}
	p.expect(command("modern", `"zoë@b.test"`), "ok")
	if got := bustest.Receive(t, inbox); got.to[0] != "zoë@b.test" {
		t.Errorf("it went to %q", got.to)
	}
	p.expect(command("old", `"zoë@b.test"`), "stop, not landed", "SMTPUTF8")
}

func TestAWrongMailPasswordIsTriedOnce(t *testing.T) {
	dir := t.TempDir()
	s := startWorker(t, dir, parse(t, `effects: {"*": {smtp: {address: "%s", tls: {ca: ca.pem}, user: shop, password: hunter3, from: a@a.test, to: b@b.test, subject: s, text: t}, %s}}`,
		serveMail(t, nil, serverTLS(t, dir), nil), quickly))
	if got := s.expect(command("e", "null"), "Failed after 1"); !strings.Contains(got, "535") {
		t.Error(got)
	}
}
