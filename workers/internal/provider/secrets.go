package provider

import (
	"context"
	"encoding/base64"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

const (
	// Shorter values would match ordinary words and numbers.
	secretBytesMin = 6
	// A path segment this long is taken for a token, as in a webhook's URL.
	pathSecretBytesMin = 16
	// excerptBytesMax is how much of an upstream's answer a reason quotes.
	excerptBytesMax = 300
	// reasonBytesMax leaves room for the words around an excerpt.
	reasonBytesMax = 2 * excerptBytesMax
)

// secrets are the parts of a configuration that an upstream might echo in an error.
type secrets []string

func (s *secrets) add(values ...string) {
	for _, value := range values {
		if len(value) >= secretBytesMin && !strings.Contains(value, pathMark) {
			quoted := rawjson.AppendString(nil, value)
			*s = append(*s, value, url.QueryEscape(value), string(quoted[1:len(quoted)-1]))
		}
	}
}

func (s *secrets) addURL(u *url.URL) {
	if password, _ := u.User.Password(); u.User != nil {
		s.add(u.User.Username(), password, base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password)))
	}
	for _, values := range u.Query() {
		s.add(values...)
	}
	for segment := range strings.SplitSeq(u.Path, "/") {
		if len(segment) >= pathSecretBytesMin {
			s.add(segment)
		}
	}
}

// addHeader takes the fixed text of a value, its last word, as in "Bearer TOKEN",
// and what came from the environment.
func (s *secrets) addHeader(name string, value template) {
	if lower := strings.ToLower(name); lower == "content-type" || strings.HasPrefix(lower, "accept") {
		return
	}
	for text := range strings.SplitSeq(value.sketch(), pathMark) {
		text = strings.TrimSpace(text)
		s.add(text, text[strings.LastIndexByte(text, ' ')+1:])
	}
	for _, p := range value {
		if p.fromEnv {
			s.add(strings.TrimSpace(p.text))
		}
	}
}

// replacer takes the longest first, as one secret may hold another.
func (s secrets) replacer() *strings.Replacer {
	slices.SortFunc(s, func(a, b string) int { return len(b) - len(a) })
	var pairs []string
	for _, secret := range s {
		pairs = append(pairs, secret, "[secret]")
	}
	return strings.NewReplacer(pairs...)
}

// guard keeps the secrets out of a handler's errors, and then shortens them.
func (s secrets) guard(handler executor.Handler) executor.Handler {
	replacer := s.replacer()
	return func(ctx context.Context, attempt *executor.Attempt) ([]byte, error) {
		output, err := handler(ctx, attempt)
		if err == nil {
			return output, nil
		}
		var failure executor.Failure
		if typed, ok := errors.AsType[*executor.Failure](err); ok {
			failure = *typed
		}
		reason := shorten(replacer.Replace(err.Error()), reasonBytesMax)
		if len(failure.Output) > 0 {
			output := replacer.Replace(string(failure.Output))
			failure.Output = []byte(output)
			if _, quoted := errors.AsType[statusError](err); quoted {
				reason += ": " + shorten(output, excerptBytesMax)
			}
		}
		failure.Err = errors.New(reason)
		return nil, &failure
	}
}

// shorten gives one line of at most about limit bytes.
func shorten(text string, limit int) string {
	if len(text) > limit {
		text = text[:limit] + "…"
	}
	return strings.Join(strings.Fields(strings.ToValidUTF8(text, "")), " ")
}
