package provider

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"html"
	netmail "net/mail"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// recipientsMax is what RFC 5321 obliges every server to take.
const recipientsMax = 100

// mailTemplate is the mail of an SMTP effect.
type mailTemplate struct {
	from                netmail.Address
	recipients          map[mail.AddrHeader][]mailboxTemplate
	subject, text, html template
}

// mailMessage is ready to send. Its addresses are in angle brackets.
type mailMessage struct {
	id, from   string
	recipients []string
	contents   []byte
}

func parseMail(c SMTP) (*mailTemplate, error) {
	errFrom := errors.New(`"from" is not a fixed mail address; write one such as Shop <shop@example.com>`)
	from, err := parseMailboxTemplate("the sender", c.From)
	if err != nil || from.varies() {
		return nil, errFrom
	}
	senders, err := from.render(nil)
	if err != nil {
		return nil, errFrom
	}
	if len(c.To) == 0 || len(c.Text)+len(c.HTML) == 0 {
		return nil, errors.New(`a mail needs "to", and "text" or "html"; add what is missing`)
	}
	t := &mailTemplate{from: senders[0], recipients: map[mail.AddrHeader][]mailboxTemplate{}}
	for header, entries := range map[mail.AddrHeader]TextList{mail.HeaderTo: c.To, mail.HeaderCc: c.Cc, mail.HeaderBcc: c.Bcc} {
		for _, entry := range entries {
			recipient, err := parseMailboxTemplate("a recipient", entry)
			if err != nil {
				return nil, err
			}
			t.recipients[header] = append(t.recipients[header], recipient)
		}
	}
	var subjectErr, textErr, pageErr error
	t.subject, subjectErr = parseTemplate("the subject", c.Subject)
	t.text, textErr = parseTemplate("the text", c.Text)
	t.html, pageErr = parseTemplate("the html", c.HTML)
	return t, cmp.Or(subjectErr, textErr, pageErr)
}

// compose writes the headers that hold users' text itself, as the library lets a
// long word make a line too long.
func (t *mailTemplate) compose(c *wire.Command) (*mailMessage, error) {
	from, err := envelopeAddress(t.from)
	if err != nil {
		return nil, err
	}
	draft := mail.NewMsg(mail.WithNoDefaultUserAgent())
	draft.SetMessageIDWithValue(wire.Token(c.CommandID) + strings.TrimSuffix(from[strings.LastIndexByte(from, '@'):], ">"))
	draft.SetGenHeaderPreformatted(mail.Header(mail.HeaderFrom), mailboxHeader(t.from.Name, from))
	message := &mailMessage{id: draft.GetMessageID(), from: from}
	for _, header := range [...]mail.AddrHeader{mail.HeaderTo, mail.HeaderCc, mail.HeaderBcc} {
		addresses, shown, err := renderRecipients(c, t.recipients[header])
		if err != nil {
			return nil, err
		}
		if message.recipients = append(message.recipients, addresses...); len(shown) > 0 && header != mail.HeaderBcc {
			draft.SetGenHeaderPreformatted(mail.Header(header), strings.Join(shown, ","+fold))
		}
	}
	if count := len(message.recipients); count == 0 || count > recipientsMax {
		return nil, fmt.Errorf("the mail has %d recipients; give it 1 to %d", count, recipientsMax)
	}
	subject, subjectErr := t.subject.render(c, verbatim)
	text, textErr := t.text.render(c, verbatim)
	page, pageErr := t.html.render(c, html.EscapeString)
	if err := cmp.Or(subjectErr, textErr, pageErr); err != nil {
		return nil, err
	}
	draft.SetGenHeaderPreformatted(mail.HeaderSubject, subjectHeader(subject))
	switch {
	case t.html == nil:
		draft.SetBodyString(mail.TypeTextPlain, text)
	case t.text == nil:
		draft.SetBodyString(mail.TypeTextHTML, page)
	default:
		draft.SetBodyString(mail.TypeTextPlain, text)
		draft.AddAlternativeString(mail.TypeTextHTML, page)
	}
	var contents bytes.Buffer
	_, err = draft.WriteTo(&contents)
	message.contents = contents.Bytes()
	return message, err
}

// renderRecipients gives each for the envelope, and as a header shows it.
func renderRecipients(c *wire.Command, templates []mailboxTemplate) (addresses, shown []string, err error) {
	for _, t := range templates {
		mailboxes, err := t.render(c)
		if err != nil {
			return nil, nil, err
		}
		for _, mailbox := range mailboxes {
			address, err := envelopeAddress(mailbox)
			if err != nil {
				return nil, nil, err
			}
			addresses, shown = append(addresses, address), append(shown, mailboxHeader(mailbox.Name, address))
		}
	}
	return addresses, shown, nil
}
