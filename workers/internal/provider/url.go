package provider

import (
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// urlBytesMax is about what common servers accept.
const urlBytesMax = 8 << 10

// urlTemplate has a fixed scheme and host.
type urlTemplate struct {
	base     *url.URL   // The whole URL if nothing in it varies.
	segments []template // Of the path.
	query    template
}

func parseURL(text string, hidden *secrets) (*urlTemplate, error) {
	text, _, _ = strings.Cut(strings.TrimSpace(text), "#")
	fixed, _, varies := strings.Cut(text, "{{")
	scheme, rest, _ := strings.Cut(fixed, "://")
	if varies && !strings.ContainsAny(rest, "/?") {
		return nil, errors.New("the URL has a {{path}} in its host; a saga may vary only the path and query")
	}
	// With no space in them, the paths of templates pass for ordinary text.
	base, err := parseKeepingEscapes(text)
	if err != nil || base.Hostname() == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, errors.New("the URL is not valid; write one such as https://host/path, and percent-encode a password in it")
	}
	hidden.addURL(base)
	t := &urlTemplate{base: base}
	if !varies {
		return t, nil
	}
	path, query, _ := strings.Cut(text[len(scheme+"://")+strings.IndexAny(rest, "/?"):], "?")
	if t.segments, err = parseTemplates("the URL", strings.Split(path, "/")); err != nil {
		return nil, err
	}
	if t.query, err = parseTemplate("the URL", query); err != nil {
		return nil, err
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
		if varies := len(segment) > 1 || len(segment) == 1 && segment[0].path != ""; varies && (text == "" || text == "." || text == "..") {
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
