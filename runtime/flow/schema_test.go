package flow

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

//go:embed workflow.schema.json
var schemaFile []byte

// sampleFiles gives the workflows that TestRuns runs.
func sampleFiles(t testing.TB) (sources []string) {
	paths, _ := filepath.Glob("testdata/runs/*")
	for _, path := range paths {
		for _, match := range findAll(t, path, `(?ms)^(?:workflow|migrate)\n(.*?)\n----`) {
			sources = append(sources, file(match[1]))
		}
	}
	return sources
}

func findAll(t testing.TB, path, pattern string) [][]string {
	text, err := os.ReadFile(path)
	matches := regexp.MustCompile(pattern).FindAllStringSubmatch(string(text), -1)
	if len(matches) == 0 {
		t.Fatalf("nothing found in %s: %v", path, err)
	}
	return matches
}

func schemaChecker(t *testing.T) func(source string) error {
	decode := func(data []byte, err error) any {
		value, invalid := jsonschema.UnmarshalJSON(bytes.NewReader(data))
		if err != nil || invalid != nil {
			t.Fatal(err, invalid)
		}
		return value
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("workflow.json", decode(schemaFile, nil)); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("workflow.json")
	return func(source string) error { return schema.Validate(decode(yamlfile.JSON("w.yaml", []byte(source)))) }
}

func TestSchemaHasTheParsersKeys(t *testing.T) {
	var schema struct {
		Defs map[string]struct{ Properties map[string]any } `json:"$defs"`
	}
	if err := json.Unmarshal(schemaFile, &schema); err != nil {
		t.Fatal(err)
	}
	for name, keys := range map[string][]string{
		"workflow": yamlfile.Keys[workflowSpec](), "trigger": yamlfile.Keys[triggerSpec](), "step": yamlfile.Keys[stepSpec](),
		"undo": yamlfile.Keys[actionSpec](), "aggregate": yamlfile.Keys[aggregateSpec](), "wait": yamlfile.Keys[waitSpec](), "retry": yamlfile.Keys[abi.Retry](),
	} {
		slices.Sort(keys)
		if got := slices.Sorted(maps.Keys(schema.Defs[name].Properties)); !slices.Equal(got, keys) {
			t.Errorf("%s: the schema has %v and the parser %v", name, got, keys)
		}
	}
}

func TestSchemaAndParserAgreeOnEveryPairOfKeys(t *testing.T) {
	check := schemaChecker(t)
	values := map[string]string{
		"aggregate": "{type: A, id: 1}", "timeout": "1s", "retry": "{attempts: 2}", "sleep": "1d2h", "wait": "{event: E, timeout: 1s}",
		"parallel": "[{sleep: 1s}]", "steps": "[{sleep: 1s}]", "when": "true", "compensate": "none", "pivot": "true", "read_only": "true", "on_timeout": "fail",
	}
	entry := func(key string) string {
		if values[key] == "" {
			return key + ": x"
		}
		return key + ": " + values[key]
	}
	for _, f := range forms {
		for _, key := range yamlfile.Keys[stepSpec]() {
			if key == f.key || key == "name" {
				continue
			}
			body := "{name: a, " + entry(f.key) + ", " + entry(key) + "}"
			if key == "timeout" {
				body = strings.Replace(body, ", timeout: 1s}, ", "}, ", 1)
			}
			for _, step := range []string{body, "{name: b, command: c, compensate: " + body + "}"} {
				source := file("steps: [" + step + "]")
				if _, err := Parse("", []byte(source)); (err == nil) != (check(source) == nil) {
					t.Errorf("%s: the parser says %v and the schema %v", step, err, check(source))
				}
			}
		}
	}
}

func TestSamplesAndDocsPassBoth(t *testing.T) {
	check := schemaChecker(t)
	sources := append(sampleFiles(t), example(t))
	for _, match := range findAll(t, "../../docs/workflows.md", "(?s)```yaml\n(workflows:.*?)```") {
		sources = append(sources, match[1])
	}
	for _, source := range sources {
		mustParse(t, source)
		if err := check(source); err != nil {
			t.Errorf("%s\n%v", source, err)
		}
	}
}
