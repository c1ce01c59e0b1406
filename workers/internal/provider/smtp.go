package provider

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"strings"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// SMTP sends one mail. The recipients, subject and bodies are templates.
type SMTP struct {
	// Address is HOST:PORT.
	Address string `yaml:"address,required"`
	// Security is "starttls" (the default, and mandatory), "tls" or "none".
	Security string          `yaml:"security"`
	TLS      TLS             `yaml:"tls"`
	User     string          `yaml:"user"`
	Password string          `yaml:"password"`
	From     yamlfile.Pieces `yaml:"from,required"`
	To       TextList        `yaml:"to,required"`
	Cc       TextList        `yaml:"cc"`
	Bcc      TextList        `yaml:"bcc"`
	Subject  yamlfile.Pieces `yaml:"subject,required"`
	Text     yamlfile.Pieces `yaml:"text"`
	HTML     yamlfile.Pieces `yaml:"html"`
}

type smtpProvider struct {
	SMTP
	host    string
	tls     *tls.Config
	options []mail.Option
	mail    *mailTemplate
}

func (c SMTP) build(b *builder) (result built, err error) {
	host, port, err := splitAddress(c.Address)
	if err != nil {
		return result, err
	}
	p := &smtpProvider{SMTP: c, host: host}
	if p.mail, err = parseMail(c); err != nil {
		return result, err
	}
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
	result.secrets.add(c.Password)
	result.handler, result.upstream = p.handle, "smtp://"+c.Address
	return result, nil
}

func (p *smtpProvider) handle(ctx context.Context, a *executor.Attempt) ([]byte, error) {
	message, err := p.mail.compose(a.Command)
	if err != nil {
		return nil, executor.Invalid(err)
	}
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	client, err := mail.NewClient(p.host, append([]mail.Option{mail.WithDialContextFunc(p.dialer(ctx))}, p.options...)...)
	if err != nil {
		return nil, executor.Invalid(err)
	}
	session, err := client.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return nil, notSent(err)
	}
	err = deliver(session, message)
	_ = session.Quit() // Only a courtesy: the outcome is known.
	if err != nil {
		return nil, err
	}
	return append(rawjson.AppendString([]byte(`{"message_id":`), message.id), '}'), nil
}

func deliver(session *smtp.Client, message *mailMessage) error {
	needsUTF8 := !isASCII(message.from + strings.Join(message.recipients, ""))
	if offered, _ := session.Extension("SMTPUTF8"); needsUTF8 && !offered {
		return executor.Invalid(errors.New(`an address has more than ASCII before its "@", and the server lacks SMTPUTF8; use another address or server`))
	}
	session.SkipSMTPUTF8(!needsUTF8)
	if err := session.Mail(message.from); err != nil {
		return notSent(fmt.Errorf("the sender %s: %w", message.from, err))
	}
	for _, to := range message.recipients {
		if err := session.Rcpt(to); err != nil {
			return notSent(fmt.Errorf("the recipient %s: %w", to, err))
		}
	}
	data, err := session.Data()
	if err == nil {
		_, err = data.Write(message.contents)
	}
	if err != nil {
		return notSent(fmt.Errorf("send the mail: %w", err))
	}
	err = data.Close()
	switch code := replyCode(err); {
	case err == nil || code/100 == 2:
		return nil
	case code >= 400:
		return notSent(fmt.Errorf("the server did not take the mail: %w", err))
	}
	return fmt.Errorf("no answer to the end of the mail: %w", err) // Only this leaves doubt.
}

// notSent ends the attempts at a permanent reply, such as that to a wrong password.
// It is never a firm refusal, since a server does not know an earlier attempt.
func notSent(err error) error {
	return &executor.Failure{Err: err, NotLanded: true, Final: replyCode(err) >= 500}
}

// replyCode is zero unless the error is the server's reply.
func replyCode(err error) int {
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return reply.Code
	}
	return 0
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
