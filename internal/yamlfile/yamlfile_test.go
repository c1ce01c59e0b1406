package yamlfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/wasaga-runtime/wasaga/abi"
)

func TestEveryEncodingGivesTheSameValue(t *testing.T) {
	const want = `{"name":"Zoë 😀","note":"a\nb\n"}`
	for filename, clean := range map[string]string{"f.yaml": "name: Zoë 😀\nnote: |\n  a\n  b\n", "f.json": "{\n\t" + want[1:] + "\n"} {
		for i, e := range []encoding.Encoding{
			unicode.UTF8, unicode.UTF8BOM,
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
			unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
			utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		} {
			for _, newline := range []string{"\n", "\r\n", "\r"} {
				source, _ := e.NewEncoder().String(strings.ReplaceAll(clean, "\n", newline))
				if got, err := JSON(filename, []byte(source)); string(got) != want {
					t.Errorf("%s, encoding %d, %q: got %s, %v", filename, i, newline, got, err)
				}
			}
		}
	}
}

func TestValuesKeepTheirSpelling(t *testing.T) {
	for source, want := range map[string]string{
		"[NO, on, 007, 0x1F, 1_000, 2026-01-01, 12:30, .inf]": `["NO","on","007","0x1F","1_000","2026-01-01","12:30",".inf"]`,
		"[1.10, -0, 123456789012345678901234567890, TRUE, ~]": `[1.10,-0,123456789012345678901234567890,true,null]`,
		"{z: '1', 007: !!str 2, a: , b: hi! there}":           `{"z":"1","007":"2","a":null,"b":"hi! there"}`,
		"- &d {a: 1, b: 2}\n- {<<: *d, b: 3}\n- *d":           `[{"a":1,"b":2},{"b":3,"a":1},{"a":1,"b":2}]`,
		"---\nurl: /a/{{x}}/b # note\n---\n":                  `{"url":"/a/{{x}}/b"}`,
		"# nothing":                                           `null`,
		"a:\t1\t# note\nb: |\n  x\n  \t\n  y\nc: 2\n":         `{"a":1,"b":"x\n\t\ny\n","c":2}`,
	} {
		if got, err := JSON("f.yml", []byte(source)); string(got) != want {
			t.Errorf("%q: got %s, %v", source, got, err)
		}
	}
}

func aliasBomb() string {
	source := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		source += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	return source
}

var badFiles = [][2]string{
	{"a:\n  b:\u00a01\n  c: 2\n", "f.yaml:2:5: a no-break space"},
	{"a:\n  b:\u00a01\n", "f.yaml:2:3: a no-break space"},
	{"```yaml\na: 1\n```\n", "f.yaml:1:1: this is a Markdown fence"},
	{"a: 1\n\t\nb: 2\n", "f.yaml:2:1: a tab indents"},
	{"a:\n  b: 1\n\tc: 2\n", "f.yaml:3:1: a tab indents"},
	{"a:\n\t- b\n", "f.yaml:2:1: a tab indents"},
	{"a: 1\nb: 2\na: 3\n", `f.yaml:3:1: duplicate key "a": it is on line 1`},
	{"a:\n  b: {{payload.x}}\n", `f.yaml:2:6: YAML reads an unquoted "{{"`},
	{"a:\n  c: 1\n  b: {{payload.x}}/y\n  d: 1\n", `f.yaml:3:6: YAML reads an unquoted "{{"`},
	{"a: {b: /x/{{y}}}\n", `f.yaml:1:11: YAML reads an unquoted "{{"`},
	{"a:\n  - {token: ${T}}\n", `f.yaml:2:13: between brackets or braces`},
	{"a:\n  b: 1\n  c: 2\n d: 3\ne: 4\n", "f.yaml:4:2: this is not valid YAML"},
	{"a: 1\nb: \"open\nc: 2\n", "f.yaml:2:1: this is not valid YAML: found unexpected end of stream; close the quote"},
	{"a:\n\u00a0\u00a0b: 1\n", "f.yaml:2:1: a no-break space"},
	{"a: 1\nb: caf\xe9\n", "f.yaml:2:7: the byte 0xE9 is not UTF-8"},
	{"\xff\xfea\x00\x00\xd8", "f.yaml:1:2: the file's UTF-16"},
	{"\x89PNG\x00", "it is not text"},
	{"a: 1\n---\nb: 2\n", "f.yaml:3:1: a second YAML document"},
	{"when: !paid\n", `f.yaml:1:7: YAML reads a leading "!"`},
	{"é: ! paid\n", `f.yaml:1:4: YAML reads a leading "!"`},
	{"a: &a [*a]\n", "inside the value that it names"},
	{"<<: 1\n", `"<<" merges 1`},
	{strings.Repeat("[", DepthMax+2) + strings.Repeat("]", DepthMax+2), "nests more than"},
}

func TestProblemsNameLineAndCause(t *testing.T) {
	for _, test := range append(badFiles, [2]string{aliasBomb(), "with its aliases expanded"}, [2]string{strings.Repeat(" ", BytesMax+1), "the limit is"}) {
		if _, err := Parse("f.yaml", []byte(test[0])); err == nil || !strings.Contains(err.Error(), test[1]) {
			t.Errorf("%.60q: got %v, want %q", test[0], err, test[1])
		}
	}
	for source, want := range map[string]string{
		"{\"a\":1,\n \"a\":2}": `f.json:2:2: duplicate key "a"`,
		"{a: 1}":               "f.json:1:2: this is not valid JSON",
		"{}\n{}":               "f.json:2:1: this is not valid JSON",
	} {
		if _, err := JSON("f.json", []byte(source)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", source, err, want)
		}
	}
}

type common struct {
	Timeout abi.Duration `yaml:"timeout"`
}

type settings struct {
	At Position
	common
	Name   string           `yaml:"name,required"`
	Port   uint16           `yaml:"port"`
	Open   bool             `yaml:"open"`
	Rate   float64          `yaml:"rate"`
	Tags   []string         `yaml:"tags"`
	Limits map[string]int   `yaml:"limits"`
	Retry  *abi.Retry       `yaml:"retry"`
	Raw    json.RawMessage  `yaml:"raw"`
	Any    any              `yaml:"any"`
	Hidden map[string]*Node `yaml:"-"`
}

func TestDecode(t *testing.T) {
	got := settings{Port: 80}
	err := Decode("f", []byte("name: 007\nport:\nopen: true\nrate: 0.5\ntags: [NO]\nlimits: {a: -1}\ntimeout: 1ms\nretry: {attempts: 2}\nraw: {b: 1.0}\nany: [1.0]"), &got)
	want := settings{
		At: Position{"f", 1, 1}, common: common{1e6}, Name: "007", Port: 80, Open: true, Rate: 0.5, Tags: []string{"NO"},
		Limits: map[string]int{"a": -1}, Retry: &abi.Retry{Attempts: 2}, Raw: []byte(`{"b":1.0}`), Any: []any{json.Number("1.0")},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDecodeReportsEveryProblem(t *testing.T) {
	err := Decode("f", []byte("port: 70000\nopen: yes\ntimeuot: 1s\ntags: a\nlimits: {a: 010}\nretry: {max: soon}\n"), &settings{})
	want := []string{
		`f:1:1: "name" is missing`, `f:1:7: "port" must be a whole number`, `f:2:7: "open" must be true or false`,
		`f:3:1: unknown key "timeuot"; did you mean "timeout"?`, `f:4:7: "tags" must be a list`, `f:5:13: "a" must be a whole number`, `f:6:14: "max": "soon" is not a duration`,
	}
	var problems Problems
	if !errors.As(err, &problems) || len(problems) != len(want) {
		t.Fatalf("got %v", err)
	}
	for i, p := range problems {
		if !strings.HasPrefix(p.String(), want[i]) {
			t.Errorf("got %s, want %s", p, want[i])
		}
	}
}

func TestExpandEnv(t *testing.T) {
	env := map[string]string{"PORT": "81", "SECRET": "s3: [${PORT}"}
	load := func(source string) (s settings, err error) {
		root, err := Parse("f", []byte(source))
		if err != nil {
			t.Fatal(err)
		}
		if err := root.ExpandEnv(func(name string) (string, bool) { value, ok := env[name]; return value, ok }); err != nil {
			return s, err
		}
		return s, root.Decode(&s)
	}
	got, err := load("name: ${SECRET} $${PORT} $1 ${UNSET:-x}\nport: ${PORT}")
	if err != nil || got.Name != "s3: [${PORT} ${PORT} $1 x" || got.Port != 81 {
		t.Errorf("got %+v, %v", got, err)
	}
	for source, want := range map[string]string{
		"name: ${UNSET}":              "f:1:7: the environment variable UNSET is not set",
		"name: ${no good}":            "starts no variable",
		"name: a\nport: ${SECRET}":    `the value of "${SECRET}"`,
		"name: a\ntimeout: ${SECRET}": `the value of "${SECRET}"`,
	} {
		if _, err := load(source); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3") {
			t.Errorf("%q: got %v, want %q and no secret", source, err, want)
		}
	}
}

// FuzzParse holds that a file is refused with a position, or else gives JSON.
func FuzzParse(f *testing.F) {
	f.Add([]byte("name: a\nlimits: &l {a: 1}\nraw: {<<: *l}\ntags: [b, 'c']\n"))
	for _, test := range badFiles {
		f.Add([]byte(test[0]))
	}
	f.Fuzz(func(t *testing.T, source []byte) {
		root, err := Parse("f", source)
		if err == nil {
			if !json.Valid(root.JSON()) {
				t.Fatalf("not JSON: %s", root.JSON())
			}
			err = root.Decode(&settings{})
		}
		var problems Problems
		if err != nil && (!errors.As(err, &problems) || problems[0].Line == 0) {
			t.Fatalf("an error without a position: %v", err)
		}
	})
}
