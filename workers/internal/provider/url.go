package provider

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// urlBytesMax is about what common servers accept.
const urlBytesMax = 8 << 10

// urlTemplate has a fixed scheme and host.
type urlTemplate struct {
	base        *url.URL   // The whole URL if nothing in it varies.
	segments    []template // Of the path.
	query       template
	hadFragment bool // It is never sent.
}

// parseURL lets the environment give any part of the URL, and so its syntax.
func parseURL(source yamlfile.Pieces, hidden *secrets) (*urlTemplate, error) {
	whole, err := parseTemplate("the URL", source)
	if err != nil {
		return nil, err
	}
	whole, _, hadFragment := whole.trimSpace().cut("#", anyPart)
	rest, query, _ := whole.cut("?", anyPart)
	var segments []template
	for more := true; more; {
		var segment template
		segment, rest, more = rest.cut("/", anyPart)
		segments = append(segments, segment)
	}
	const originSegments = 3 // As in "https:", "" and "host".
	if slices.ContainsFunc(segments[:min(originSegments, len(segments))], template.varies) {
		return nil, errors.New("the URL has a {{path}} in its host; a saga may vary only the path and query")
	}
	base, err := parseKeepingEscapes(whole.sketch())
	if err != nil || base.Hostname() == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, errors.New("the URL is not valid; write one such as https://host/path, and percent-encode a password in it")
	}
	hidden.addURL(base)
	t := &urlTemplate{base: base, hadFragment: hadFragment}
	if whole.varies() {
		t.segments, t.query = append([]template{nil}, segments[originSegments:]...), query
	}
	return t, nil
}

var needsEscape = regexp.MustCompile(`[^-\w.~!$&'()*+,;=:@\[\]%/]+`)

// parseKeepingEscapes escapes what the path still has bare. Given one such byte,
// net/url would encode the whole path afresh, and so send a value's %2F as "/".
func parseKeepingEscapes(text string) (*url.URL, error) {
	u, err := url.Parse(strings.ReplaceAll(text, " ", "%20"))
	if err == nil && u.RawPath != "" {
		u.RawPath = needsEscape.ReplaceAllStringFunc(u.RawPath, url.PathEscape)
	}
	return u, err
}

func (t *urlTemplate) render(c *wire.Command) (*url.URL, error) {
	if t.segments == nil {
		return t.base, nil
	}
	segments := make([]string, len(t.segments))
	for i, segment := range t.segments {
		text, err := segment.render(c, url.PathEscape)
		if err != nil {
			return nil, err
		}
		// Escaping does not help these: servers would take them for another resource.
		if segment.varies() && (text == "" || text == "." || text == "..") {
			return nil, errors.New(`a value in the URL's path is empty, "." or ".."; give another in the step's payload`)
		}
		segments[i] = text
	}
	query, err := t.query.render(c, url.QueryEscape)
	if err != nil {
		return nil, err
	}
	text := (&url.URL{Scheme: t.base.Scheme, Host: t.base.Host}).String() + strings.Join(segments, "/")
	if query != "" {
		text += "?" + query
	}
	u, err := parseKeepingEscapes(text)
	if err != nil || len(text) > urlBytesMax {
		return nil, errors.New("the URL comes out malformed or over 8 KiB; send large values in the body")
	}
	return u, nil
}
