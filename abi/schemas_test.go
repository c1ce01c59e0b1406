package abi

import (
	"bytes"
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	data, err := Files.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func parseJSON(t *testing.T, data []byte) any {
	t.Helper()
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
	if err != nil {
		t.Fatalf("%.200s: %v", data, err)
	}
	return value
}

func schema(t *testing.T, name string) *jsonschema.Schema {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource(name, parseJSON(t, readFile(t, "schemas/"+name+".json"))); err != nil {
		t.Fatal(err)
	}
	return compiler.MustCompile(name)
}

// matchType checks that a schema and a struct have the same members, all the way down.
func matchType(t *testing.T, s *jsonschema.Schema, typ reflect.Type) {
	t.Helper()
	switch {
	case typ.Kind() == reflect.Pointer:
		matchType(t, s, typ.Elem())
	case typ.Kind() == reflect.Slice && typ.Elem().Kind() == reflect.Struct:
		matchType(t, s.Items2020, typ.Elem())
	case typ.Kind() == reflect.Struct && typ.PkgPath() != "time":
		fields := map[string]reflect.Type{}
		for field := range typ.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			fields[name] = field.Type
		}
		if got, want := slices.Sorted(maps.Keys(s.Properties)), slices.Sorted(maps.Keys(fields)); !slices.Equal(got, want) {
			t.Fatalf("the schema of %s has %v, but the type has %v", typ, got, want)
		}
		for name, field := range fields {
			matchType(t, s.Properties[name], field)
		}
	}
}

func TestSchemasHaveTheFieldsOfTheTypes(t *testing.T) {
	matchType(t, schema(t, "description"), reflect.TypeFor[Description]())
	matchType(t, schema(t, "input"), reflect.TypeFor[Input]())
	matchType(t, schema(t, "output"), reflect.TypeFor[Output]())
}

func TestVectorsFitTheSchemas(t *testing.T) {
	vectors := parseJSON(t, readFile(t, "vectors/conformance.json")).(map[string]any)
	check := func(s *jsonschema.Schema, value any) {
		if err := s.Validate(value); err != nil {
			t.Error(err)
		}
	}
	check(schema(t, "description"), vectors["description"])
	input, output := schema(t, "input"), schema(t, "output")
	for _, c := range vectors["cases"].([]any) {
		for _, call := range c.(map[string]any)["calls"].([]any) {
			check(input, call.(map[string]any)["input"])
			check(output, map[string]any{"work_items": call.(map[string]any)["work_items"]})
		}
	}
}

// judge requires the schema and the type's own check to give each text the wanted verdict.
func judge[T any](t *testing.T, s *jsonschema.Schema, check func(*T) error, verdicts map[string]bool) {
	t.Helper()
	for text, valid := range verdicts {
		var value T
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&value)
		if err == nil {
			err = check(&value)
		}
		if schemaErr := s.Validate(parseJSON(t, []byte(text))); (err == nil) != valid || (schemaErr == nil) != valid {
			t.Errorf("%.200s: want valid = %v; the type says %v, and the schema %v", text, valid, err, schemaErr)
		}
	}
}

func TestDescriptions(t *testing.T) {
	with := func(members string) string { return `{"abi":1,"name":"a",` + members + `}` }
	subject := func(s string) string { return with(`"triggers":[{"subject":"` + s + `"}]`) }
	triggers := func(n int) string {
		return with(`"triggers":[` + strings.Repeat(`{"type":"T"},`, n-1) + `{"type":"T"}]`)
	}
	named := func(n int) string { return `{"abi":1,"name":"` + strings.Repeat("n", n) + `"}` }
	judge(t, schema(t, "description"), (*Description).Check, map[string]bool{
		named(NameBytesMax): true, named(NameBytesMax + 1): false, named(0): false,
		triggers(TriggersMax): true, triggers(TriggersMax + 1): false,
		`{"abi":2,"name":"a"}`: false, `{"name":"a"}`: false, `{"abi":1,"name":"a\n"}`: false, `{"abi":1,"name":"a.b/日本 *"}`: true,
		with(`"compensation":"parallel"`): true, with(`"compensation":"forward"`): false,
		with(`"deadline":"7d1.5h"`): true, with(`"deadline":"soon"`): false, with(`"deadline":30`): false,
		with(`"triggers":[{"starts":true}]`): false,
		subject("aggregate.Order.*"):         true, subject("workflow_event.>"): true, subject("aggregate.*.>"): true,
		subject("effect.a.b"): false, subject("aggregate.Order"): false, subject("aggregate.>.a"): false,
		subject("aggregate.a b.c"): false, subject("aggregate.Or*.a"): false, subject("aggregate..a"): false,
	})
}

func TestWorkItems(t *testing.T) {
	effect := func(members string) string { return `{"kind":"effect","step":"s","effect":"e",` + members + `}` }
	command := func(idBytes int) string {
		return `{"kind":"command","step":"s","aggregate_type":"A","aggregate_id":"` + strings.Repeat("i", idBytes) + `"}`
	}
	attempts := func(n int) string {
		text, _ := json.Marshal(Retry{Attempts: n})
		return effect(`"retry":` + string(text))
	}
	items := schema(t, "output").Properties["work_items"]
	if *items.MaxItems != WorkItemsMax {
		t.Errorf("the schema allows %d work items", *items.MaxItems)
	}
	judge(t, items.Items2020, (*WorkItem).Check, map[string]bool{
		effect(`"mode":"read_only","catch":true,"timeout":"250ms"`): true, effect(`"mode":"final"`): false,
		effect(`"timeout":"-1s"`): false, effect(`"colour":"red"`): false,
		attempts(AttemptsMax): true, attempts(AttemptsMax + 1): false, attempts(-1): false,
		command(IDBytesMax): true, command(IDBytesMax + 1): false, command(0): false,
		`{"kind":"effect","step":"s"}`: false, `{"kind":"effect","effect":"e"}`: false,
		`{"kind":"saga","step":"s","saga":"c"}`: true, `{"kind":"saga","step":"s"}`: false,
		`{"kind":"timer","name":"t","after":"0s"}`: true, `{"kind":"cancel_timer"}`: false, `{"kind":"publish"}`: false,
		`{"kind":"complete"}`: true, `{"kind":"fail"}`: true, `{"kind":"sleep"}`: false, `{}`: false,
	})
}
