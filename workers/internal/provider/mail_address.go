package provider

import (
	"cmp"
	"encoding/json"
	"fmt"
	"mime"
	netmail "net/mail"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/idna"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// addressBytesMax is the limit of RFC 5321.
const addressBytesMax = 254

// mailboxTemplate is an entry of from, to, cc or bcc. Where its author wrote the
// syntax, as in `{{name}} <{{email}}>`, the values in it are only data.
type mailboxTemplate struct {
	// whole is set if there is no such syntax: it then gives a mailbox, or a list.
	whole         template
	name, address template
}

func parseMailboxTemplate(what string, source yamlfile.Pieces) (mailboxTemplate, error) {
	t, err := parseTemplate(what, source)
	if !slices.ContainsFunc(t, func(p part) bool { return p.fromEnv || p.path != "" }) {
		return mailboxTemplate{whole: t}, err
	}
	t = t.trimSpace()
	if name, address, found := cutBrackets(t, "<", ">"); found && !hasBareAt(name) {
		return mailboxTemplate{name: plainName(name), address: address}, nil
	}
	if address, name, found := cutBrackets(t, " (", ")"); found && !strings.Contains(address.sketch(), "<") {
		return mailboxTemplate{name: name, address: address}, nil
	}
	if hasBareAt(t) && !strings.ContainsAny(t.sketch(), "<(") {
		return mailboxTemplate{address: t}, nil
	}
	return mailboxTemplate{whole: t}, nil
}

// cutBrackets splits a template that its author ended with a part in brackets.
func cutBrackets(t template, open, shut string) (before, inside template, found bool) {
	before, rest, _ := t.cut(open, byAuthor)
	inside, after, found := rest.cut(shut, byAuthor)
	return before, inside, found && len(after) == 0
}

var (
	quotedText    = regexp.MustCompile(`"(?:\\.|[^"\\])*"`)
	quoteOrEscape = regexp.MustCompile(`"|\\(.)`)
)

// hasBareAt reports whether the author wrote an "@" outside quotes.
func hasBareAt(t template) bool {
	written := slices.DeleteFunc(slices.Clone(t), func(p part) bool { return p.fromEnv })
	return strings.Contains(quotedText.ReplaceAllString(written.sketch(), ""), "@")
}

// plainName takes the author's quotes and encoding out of a name.
func plainName(t template) (name template) {
	for _, p := range t {
		if !p.fromEnv {
			p.text = quoteOrEscape.ReplaceAllString(p.text, "$1")
			if decoded, err := new(mime.WordDecoder).DecodeHeader(p.text); err == nil {
				p.text = decoded
			}
		}
		name = name.with(p)
	}
	return name
}

func (m mailboxTemplate) varies() bool {
	return m.whole.varies() || m.name.varies() || m.address.varies()
}

// render gives one mailbox, or a list of them from one whole path.
func (m mailboxTemplate) render(c *wire.Command) ([]netmail.Address, error) {
	if m.address != nil {
		name, nameErr := m.name.render(c, verbatim)
		address, addressErr := m.address.render(c, verbatim)
		if err := cmp.Or(nameErr, addressErr); err != nil {
			return nil, err
		}
		mailbox, err := newMailbox(name, address)
		return []netmail.Address{mailbox}, err
	}
	value, err := m.whole.value(c)
	if err != nil {
		return nil, err
	}
	var texts []string
	if value.Kind() != '[' || json.Unmarshal(value, &texts) != nil {
		texts = []string{asText(value)}
	}
	mailboxes := make([]netmail.Address, len(texts))
	for i, text := range texts {
		if mailboxes[i], err = parseMailbox(text); err != nil {
			return nil, err
		}
	}
	return mailboxes, nil
}

// looseMailbox has a name that lacks its quotes, and can't be another address.
var looseMailbox = regexp.MustCompile(`^([^@<>]*)<([^<>]*)>\s*$`)

func parseMailbox(text string) (netmail.Address, error) {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return netmail.Address{}, notOneAddress(text)
	}
	if mailbox, err := netmail.ParseAddress(text); err == nil {
		return netmail.Address{Name: oneLine(mailbox.Name), Address: mailbox.Address}, nil
	}
	if match := looseMailbox.FindStringSubmatch(text); match != nil {
		return newMailbox(match[1], match[2])
	}
	return netmail.Address{}, notOneAddress(text)
}

// newMailbox takes any name, and an address with nothing around it.
func newMailbox(name, address string) (netmail.Address, error) {
	address = strings.TrimSpace(address)
	mailbox, err := netmail.ParseAddress("<" + address + ">")
	if err != nil || strings.ContainsFunc(address, unicode.IsControl) {
		return netmail.Address{}, notOneAddress(address)
	}
	return netmail.Address{Name: strings.TrimSpace(oneLine(name)), Address: mailbox.Address}, nil
}

func notOneAddress(text string) error {
	return fmt.Errorf("%.128q is not one mail address; give one such as ada@example.com", text)
}

// envelopeAddress gives <local@domain>, with the domain in the ASCII form that every server takes.
func envelopeAddress(mailbox netmail.Address) (string, error) {
	at := strings.LastIndexByte(mailbox.Address, '@')
	local, domain := mailbox.Address[:at], mailbox.Address[at+1:]
	if !isASCII(domain) {
		var err error
		if domain, err = idna.Lookup.ToASCII(domain); err != nil {
			return "", fmt.Errorf("the domain of %.128q is not valid; check its spelling", mailbox.Address)
		}
	}
	address := (&netmail.Address{Address: local + "@" + domain}).String()
	if len(address) > addressBytesMax+len("<>") {
		return "", fmt.Errorf("the address %.64q has over %d bytes; give a shorter one", mailbox.Address, addressBytesMax)
	}
	return address, nil
}
