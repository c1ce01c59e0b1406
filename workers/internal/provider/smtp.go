package provider

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"net"
	netmail "net/mail"
	"strings"
	"unicode"

	"github.com/wneessen/go-mail"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// recipientsMax is what RFC 5321 obliges every server to take.
const recipientsMax = 100

// SMTP sends one mail. The recipients, subject and bodies are templates.
type SMTP struct {
	// Address is HOST:PORT.
	Address string `yaml:"address,required"`
	// Security is "starttls" (the default, and mandatory), "tls" or "none".
	Security string   `yaml:"security"`
	TLS      TLS      `yaml:"tls"`
	User     string   `yaml:"user"`
	Password string   `yaml:"password"`
	From     string   `yaml:"from,required"`
	To       TextList `yaml:"to,required"`
	Cc       TextList `yaml:"cc"`
	Bcc      TextList `yaml:"bcc"`
	Subject  string   `yaml:"subject,required"`
	Text     string   `yaml:"text"`
	HTML     string   `yaml:"html"`
}

type smtpProvider struct {
	SMTP
	host, domain        string
	tls                 *tls.Config
	options             []mail.Option
	recipients          map[mail.AddrHeader][]template
	subject, text, html template
}

func (c SMTP) build(b *builder) (result built, err error) {
	host, port, err := splitAddress(c.Address)
	if err != nil {
		return result, err
	}
	from, err := netmail.ParseAddress(c.From)
	if err != nil || strings.Contains(c.From, "{{") {
		return result, errors.New(`"from" is not a fixed mail address; write one such as Shop <shop@example.com>`)
	}
	if len(c.To) == 0 || c.Text == "" && c.HTML == "" {
		return result, errors.New(`a mail needs "to", and "text" or "html"; add what is missing`)
	}
	p := &smtpProvider{SMTP: c, host: host, domain: from.Address[strings.LastIndexByte(from.Address, '@')+1:]}
	if p.tls, err = c.TLS.Load(b.dir); err != nil {
		return result, err
	}
	p.tls.ServerName = cmp.Or(p.tls.ServerName, host)
	// The attempt's context is the only timeout.
	p.options = []mail.Option{mail.WithPort(port), mail.WithTLSConfig(p.tls), mail.WithTimeout(abi.DurationMax), mail.WithoutNoop()}
	switch c.Security {
	case "", "starttls":
		p.options = append(p.options, mail.WithTLSPolicy(mail.TLSMandatory))
	case "tls", "none":
		p.options = append(p.options, mail.WithTLSPolicy(mail.NoTLS))
	default:
		return result, fmt.Errorf(`security is %.16q; use "starttls", "tls" or "none"`, c.Security)
	}
	if c.User != "" {
		// Each of these refuses to send a password in the clear, except to this machine.
		p.options = append(p.options, mail.WithUsername(c.User), mail.WithPassword(c.Password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthSCRAMSHA256, mail.SMTPAuthPlain, mail.SMTPAuthLogin, mail.SMTPAuthCramMD5))
	}
	p.recipients = map[mail.AddrHeader][]template{}
	for header, texts := range map[mail.AddrHeader]TextList{mail.HeaderTo: c.To, mail.HeaderCc: c.Cc, mail.HeaderBcc: c.Bcc} {
		if p.recipients[header], err = parseTemplates("a recipient", texts); err != nil {
			return result, err
		}
	}
	parts, err := parseTemplates("the subject or body", []string{c.Subject, c.Text, c.HTML})
	if err != nil {
		return result, err
	}
	p.subject, p.text, p.html = parts[0], parts[1], parts[2]
	result.secrets.add(c.Password)
	result.handler, result.upstream = p.handle, "smtp://"+c.Address
	return result, nil
}

func (p *smtpProvider) handle(ctx context.Context, a *executor.Attempt) ([]byte, error) {
	message, err := p.compose(a.Command)
	if err != nil {
		return nil, executor.Invalid(err)
	}
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	client, err := mail.NewClient(p.host, append([]mail.Option{mail.WithDialContextFunc(p.dialer(ctx))}, p.options...)...)
	if err != nil {
		return nil, executor.Invalid(err)
	}
	if err := client.DialWithContext(ctx); err != nil {
		return nil, executor.NotLanded(err)
	}
	err = client.Send(message)
	_ = client.Close() // Only a courtesy: the outcome is known.
	if message.IsDelivered() {
		return append(rawjson.AppendString([]byte(`{"message_id":`), message.GetMessageID()), '}'), nil
	}
	failure := &executor.Failure{Err: cmp.Or(err, errors.New("the mail was not sent"))}
	if cause, ok := errors.AsType[*mail.SendError](err); ok {
		// Only silence after the end of the data leaves doubt. A rejection is no
		// refusal, since a server does not know an earlier attempt for the same mail.
		failure.NotLanded = cause.Reason != mail.ErrSMTPDataClose || cause.ErrorCode() != 0
		failure.Final = cause.ErrorCode() >= 500
	}
	return nil, failure
}

// dialer makes connections that close with the attempt, as the library watches
// no context once it is connected.
func (p *smtpProvider) dialer(attempt context.Context) mail.DialContextFunc {
	return func(ctx context.Context, network, _ string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, p.Address)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(attempt, func() { _ = conn.Close() })
		if p.Security == "tls" {
			return tls.Client(conn, p.tls), nil
		}
		return conn, nil
	}
}

func (p *smtpProvider) compose(c *wire.Command) (*mail.Msg, error) {
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	message.SetMessageIDWithValue(wire.Token(c.CommandID) + "@" + p.domain)
	if err := message.From(p.From); err != nil {
		return nil, err
	}
	count := 0
	for header, templates := range p.recipients {
		addresses, err := renderAddresses(c, templates)
		if err != nil {
			return nil, err
		}
		if count += len(addresses); len(addresses) > 0 {
			message.SetAddrHeaderFromMailAddress(header, addresses...)
		}
	}
	if count == 0 || count > recipientsMax {
		return nil, fmt.Errorf("the mail has %d recipients; give it 1 to %d", count, recipientsMax)
	}
	subject, subjectErr := p.subject.render(c, verbatim)
	text, textErr := p.text.render(c, verbatim)
	page, pageErr := p.html.render(c, html.EscapeString)
	message.Subject(strings.Join(strings.FieldsFunc(subject, unicode.IsControl), " "))
	switch {
	case p.HTML == "":
		message.SetBodyString(mail.TypeTextPlain, text)
	case p.Text == "":
		message.SetBodyString(mail.TypeTextHTML, page)
	default:
		message.SetBodyString(mail.TypeTextPlain, text)
		message.AddAlternativeString(mail.TypeTextHTML, page)
	}
	return message, cmp.Or(subjectErr, textErr, pageErr)
}

// renderAddresses takes one address from each template, or a list of them from a
// template that is one whole path.
func renderAddresses(c *wire.Command, templates []template) (addresses []*netmail.Address, err error) {
	for _, t := range templates {
		value, err := t.value(c)
		if err != nil {
			return nil, err
		}
		var texts []string
		if value.Kind() != '[' || json.Unmarshal(value, &texts) != nil {
			texts = []string{asText(value)}
		}
		for _, text := range texts {
			address, err := netmail.ParseAddress(text)
			if err != nil || strings.ContainsFunc(text+address.Name, unicode.IsControl) {
				return nil, fmt.Errorf("%.128q is not one mail address; give one such as ada@example.com", text)
			}
			addresses = append(addresses, address)
		}
	}
	return addresses, nil
}
