package provider

import (
	"bytes"
	"encoding/json"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/net/http/httpguts"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// FuzzTemplate fills a template from a payload: as a value, a header and a URL.
func FuzzTemplate(f *testing.F) {
	f.Add("/a/{{payload.a.0}}/{{ saga_id }}", []byte(`{"a":["{{step}}",1.10]}`))
	f.Add("{{payload}}", []byte(`12345678901234567890`))
	f.Add("{{payload.a.1.b}}", []byte(`{"a":0,"\u0061":[null,{"b":" %\r\n"}]}`))
	f.Add("https://u:p@h.invalid:1/a/{{payload.a}}/b?q={{ payload.a }}#f", []byte(`{"a":"../@x?y#z"}`))
	f.Add("https://h.invalid/café|/{{payload}}", []byte(`"../../admin"`))
	f.Add("https://h.invalid/a%2Fb\xff\"<>\\^`}/{{payload}}", []byte(`"a/b"`))
	f.Add("http://[fe80::1%2525]/{{payload}}", []byte(`1`))
	f.Add("https://h.invalid?{{payload}}", []byte(`"/#"`))
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		payload, err := rawjson.Payload(data)
		if err != nil {
			return
		}
		c := &wire.Command{Payload: payload, Metadata: wire.CommandMetadata{CorrelationID: "o-1"}}
		checkURL(t, text, c)
		parsed, err := parseTemplate("it", yamlfile.Written(text))
		if err != nil {
			return
		}
		if value, err := parsed.value(c); err == nil && !json.Valid(value) {
			t.Errorf("%q over %s gave %s", text, payload, value)
		}
		for _, p := range parsed {
			if strings.HasPrefix(p.path, "payload") {
				checkPath(t, p.path, c)
			}
		}
	})
}

// checkPath holds that a path finds what encoding/json has there, and that a header can carry it.
func checkPath(t *testing.T, path string, c *wire.Command) {
	want, present := decodeAny(t, c.Payload), true
	for _, key := range strings.Split(path, ".")[1:] {
		members, _ := want.(map[string]any)
		if list, ok := want.([]any); ok {
			members = map[string]any{}
			for i, item := range list {
				members[strconv.Itoa(i)] = item
			}
		}
		want, present = members[key]
	}
	got, err := lookUp(c, path)
	if present != (err == nil) || present && !reflect.DeepEqual(decodeAny(t, got), want) {
		t.Fatalf("%s in %s is %s, %v; want %v", path, c.Payload, got, err, want)
	}
	header := escapeHeader(asText(got))
	if plain, err := url.PathUnescape(strings.TrimSpace(header)); err != nil || plain != asText(got) || !httpguts.ValidHeaderFieldValue(header) {
		t.Errorf("%s became the header %q", got, header)
	}
}

func decodeAny(t *testing.T, data []byte) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		t.Fatalf("%s: %v", data, err)
	}
	return value
}

// checkURL holds that a payload chooses neither the host nor the number of segments.
func checkURL(t *testing.T, text string, c *wire.Command) {
	parsed, err := parseURL(yamlfile.Written(text), new(secrets))
	if err != nil || parsed.segments == nil {
		return
	}
	u, err := parsed.render(c)
	if err != nil {
		return
	}
	if u.Scheme != parsed.base.Scheme || u.Host != parsed.base.Host || u.Fragment != "" ||
		strings.Count(u.EscapedPath(), "/") != len(parsed.segments)-1 {
		t.Errorf("%q over %s gave %s", text, c.Payload, u)
	}
}
