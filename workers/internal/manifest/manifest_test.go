package manifest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const schemaFile = "../../manifest.schema.json"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func load(t *testing.T, text string, mode service.Mode) (*Manifest, error) {
	file := filepath.Join(t.TempDir(), FileDefault)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(file, mode, "")
}

func TestProblemsHaveAPlaceAndACause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "is empty",
		"data: x\nlisten: 0.0.0.0:1":            ":2:9: 0.0.0.0:1 is open to other machines",
		"listen: 7280":                          ":1:9: listen, \"7280\", is not HOST:PORT",
		"nats: {listen: ':4222'}":               ":1:16: the NATS listener",
		"nats: {listen: '127.0.0.1:1', url: u}": "keep one",
		"nats: {sync: often}":                   "use one of periodic, always",
		"cluster: {node: a}":                    "set nats.url",
		"retension: {}":                         `"retention"`,
		"retention: {ended: 30}":                "is not a duration",
		"quotas: {requests: -1}":                "a whole number from 0",
		"store: {max_size: 1KB}":                "too small",
		"store: {max_size: 1.5GB}":              "is not a size",
		"log: {level: loud}":                    ":1:14:",
		"pprof: ':6060'":                        "127.0.0.1",
		"tls: {cert: a, key: b}":                "can't be read",
		"tracing: {endpoint: 'collector:4318'}": "not a plain HTTP URL",
		"tenants: {a b: {}}":                    ":1:11: the tenant",
		"tenants: {a: {effects: {x: {}}}}":      "exactly one of",
		"tokens: [{token: '', role: read}]":     "the token is empty",
		"tokens: [{token: a, role: root}]":      "read, write or admin",
		"tokens: [{token: '${WASAGA_UNSET}'}]":  "WASAGA_UNSET is not set",
		"schedules: [{saga: a, cron: daily}]":   ":1:13: schedule \"a\"",
		"schedules: [{saga: a, cron: '@daily', timezone: Mars/Base}]":        "not a time zone",
		"schedules: [{saga: a, cron: '@daily'}, {saga: a, cron: '@hourly'}]": "the name is taken",
		"tokens: [{token: a, role: read}, {token: a, role: admin}]":          "listed twice",
	} {
		if _, err := load(t, text, service.ModeCombined); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestAModeNeedsOnlyItsOwnSecrets(t *testing.T) {
	const text = "tenants: {a: {effects: {x: {http: {url: '${WASAGA_UNSET}'}}}}}\n"
	if _, err := load(t, text, service.ModeSaga); err != nil {
		t.Error(err)
	}
	if _, err := load(t, text, service.ModeCombined); err == nil {
		t.Error("a combined server did without the effect's variable")
	}
	if _, err := load(t, "sagas: []", service.ModeEffect); !strings.Contains(fmt.Sprint(err), "set nats.url") {
		t.Errorf("an effect worker with no broker to reach: %v", err)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "data: données\ntenants:\n  NO: {}\n  007: {}\nstore: {max_size: 2GiB}\n"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(strings.ReplaceAll(clean, "\n", "\r\n"))) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, text := range []string{clean, "\ufeff" + clean, string(wide)} {
		m := must(load(t, text, service.ModeCombined))
		options := m.StoreOptions()
		if options.Dir != filepath.Join(m.Dir(), "données", StoreDir) || options.BytesMax != 2<<30 || !slices.Equal(slices.Sorted(maps.Keys(m.Tenants)), []string{"007", "NO"}) {
			t.Errorf("%q gave %+v and %v", text, options, m.Tenants)
		}
	}
}

// fields gives a struct's keys as the decoder finds them, and which are required.
func fields(of reflect.Type) (types map[string]reflect.Type, required []string) {
	types = map[string]reflect.Type{}
	for _, f := range reflect.VisibleFields(of) {
		tag, ok := f.Tag.Lookup("yaml")
		if !ok {
			tag = f.Tag.Get("json")
		}
		if key, option, _ := strings.Cut(tag, ","); key != "" && key != "-" {
			if types[key] = f.Type; option == "required" {
				required = append(required, key)
			}
		}
	}
	return types, required
}

func TestSchemaHasExactlyTheKeys(t *testing.T) {
	type schema struct {
		Ref        string `json:"$ref"`
		AnyOf      []*schema
		Properties map[string]*schema
		Required   []string
		Items      *schema
		Values     json.RawMessage    `json:"additionalProperties"`
		Defs       map[string]*schema `json:"$defs"`
	}
	parse := func(text []byte) (s *schema) {
		if err := json.Unmarshal(text, &s); err != nil {
			t.Fatal(err)
		}
		return s
	}
	root := parse(must(os.ReadFile(schemaFile)))
	var compare func(path string, of reflect.Type, s *schema)
	compare = func(path string, of reflect.Type, s *schema) {
		_, ownForm := reflect.New(of).Interface().(yamlfile.Unmarshaler)
		switch kind := of.Kind(); {
		case ownForm || of == reflect.TypeFor[json.RawMessage]():
		case s.Ref != "":
			compare(path, of, root.Defs[filepath.Base(s.Ref)])
		case s.AnyOf != nil:
			compare(path, of, s.AnyOf[0])
		case kind == reflect.Pointer:
			compare(path, of.Elem(), s)
		case kind == reflect.Slice:
			compare(path, of.Elem(), s.Items)
		case kind == reflect.Map:
			compare(path, of.Elem(), parse(s.Values))
		case kind == reflect.Struct:
			types, required := fields(of)
			got, want := slices.Sorted(maps.Keys(s.Properties)), slices.Sorted(maps.Keys(types))
			if !slices.Equal(got, want) || !slices.Equal(s.Required, required) || string(s.Values) != "false" {
				t.Errorf("%s: the schema has %v and requires %v; the code has %v and requires %v", path, got, s.Required, want, required)
				return
			}
			for key, field := range types {
				compare(path+"."+key, field, s.Properties[key])
			}
		}
	}
	compare("manifest", reflect.TypeFor[Manifest](), root)
}

func TestExamplesFitTheSchema(t *testing.T) {
	schema := must(jsonschema.NewCompiler().Compile(schemaFile))
	validate := func(text []byte) error {
		return schema.Validate(must(jsonschema.UnmarshalJSON(bytes.NewReader(must(yamlfile.JSON(FileDefault, text))))))
	}
	if validate([]byte("retention: {ended: soon}")) == nil {
		t.Error("the schema takes any text as a duration")
	}
	for _, pattern := range []string{"examples/*/wasaga.yaml", "internal/project/templates/*/wasaga.yaml.tmpl"} {
		for _, file := range must(filepath.Glob("../../../" + pattern)) {
			if err := validate(must(os.ReadFile(file))); err != nil {
				t.Errorf("%s: %v", file, err)
			}
		}
	}
	t.Setenv("ACME_TOKEN", "a")
	t.Setenv("OPS_TOKEN", "b")
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(must(os.ReadFile("../../../docs/manifest.md")), -1)
	for _, block := range blocks {
		if _, err := load(t, string(block[1]), service.ModeCombined); err != nil || validate(block[1]) != nil {
			t.Errorf("%s: %v, %v", block[1], err, validate(block[1]))
		}
	}
	if len(blocks) == 0 {
		t.Error("the manual has no example")
	}
}
