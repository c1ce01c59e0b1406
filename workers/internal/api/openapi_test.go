package api_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/api"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

type parameter struct {
	Ref      string `json:"$ref"`
	Name, In string
}

type operation struct {
	Role       service.Role `json:"x-role"`
	AllTenants bool         `json:"x-all-tenants"`
	Parameters []parameter
	Responses  map[string]struct{ Content map[string]schemaRef }
	Body       struct{ Content map[string]schemaRef } `json:"requestBody"`
}

type schemaRef struct {
	Schema struct {
		Ref string `json:"$ref"`
	}
}

// contract is openapi.yaml, with schemas that admit no field which it does not name.
type contract struct {
	operations map[string]operation // By "METHOD path".
	parameters map[string]parameter
	schemas    map[string]*jsonschema.Schema // By reference.
}

var theContract = sync.OnceValue(func() contract {
	text := must(yamlfile.JSON("openapi.yaml", must(os.ReadFile("openapi.yaml"))))
	document := decode[struct {
		Paths      map[string]map[string]json.RawMessage
		Components struct{ Parameters map[string]parameter }
	}](text)
	c := contract{map[string]operation{}, document.Components.Parameters, map[string]*jsonschema.Schema{}}
	for path, item := range document.Paths {
		var shared []parameter
		if list, ok := item["parameters"]; ok {
			shared = decode[[]parameter](list)
			delete(item, "parameters")
		}
		for method, raw := range item {
			o := decode[operation](raw)
			o.Parameters = append(o.Parameters, shared...)
			c.operations[strings.ToUpper(method)+" "+path] = o
		}
	}
	whole := decode[map[string]any](text)
	schemas := whole["components"].(map[string]any)["schemas"].(map[string]any)
	for _, schema := range schemas {
		if object := schema.(map[string]any); object["properties"] != nil {
			object["additionalProperties"] = false
		}
	}
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	must(0, compiler.AddResource("openapi.json", whole))
	for name := range schemas {
		c.schemas["#/components/schemas/"+name] = compiler.MustCompile("openapi.json#/components/schemas/" + name)
	}
	return c
})

func (c contract) find(method, path string) (operation, bool) {
	for key, o := range c.operations {
		fits := func(want, got string) bool { return want == got || strings.HasPrefix(want, "{") }
		if slices.EqualFunc(strings.Split(key, "/"), strings.Split(method+" "+path, "/"), fits) {
			return o, true
		}
	}
	return operation{}, false
}

func (c contract) validate(ref string, body []byte) error {
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
	if err != nil {
		return err
	}
	return c.schemas[ref].Validate(value)
}

// check holds an exchange to the document. Every request of these tests goes through it.
func (c contract) check(method, path, sent string, a answer) error {
	o, _ := c.find(method, path)
	mediaType, _, _ := strings.Cut(a.header.Get("Content-Type"), ";")
	response, listed := o.Responses[strconv.Itoa(a.status)]
	content, known := response.Content[mediaType]
	switch {
	case !listed && a.status >= 400 && mediaType == "application/problem+json":
		return c.validate("#/components/schemas/Problem", a.body)
	case !listed || !known && len(a.body) > 0:
		return fmt.Errorf("the status %d with %q is not described", a.status, mediaType)
	}
	if ref := o.Body.Content["application/json"].Schema.Ref; a.status < 300 && sent != "" && ref != "" {
		if err := c.validate(ref, []byte(strings.TrimPrefix(sent, "\ufeff"))); err != nil {
			return fmt.Errorf("the request was accepted, yet: %w", err)
		}
	}
	if content.Schema.Ref == "" {
		return nil
	}
	return c.validate(content.Schema.Ref, a.body)
}

func TestOpenAPIDescribesExactlyTheRoutes(t *testing.T) {
	c := theContract()
	left := maps.Clone(c.operations)
	for _, route := range api.Routes() {
		key := route.Method + " " + route.Path
		o, ok := left[key]
		if delete(left, key); !ok {
			t.Errorf("%s is not in openapi.yaml", key)
			continue
		}
		if o.Role != route.Role || o.AllTenants != route.ProcessWide {
			t.Errorf("%s: the document has the role %q and all tenants %v", key, o.Role, o.AllTenants)
		}
		in := map[string][]string{}
		for _, p := range o.Parameters {
			if p.Ref != "" {
				p = c.parameters[strings.TrimPrefix(p.Ref, "#/components/parameters/")]
			}
			in[p.In] = append(in[p.In], p.Name)
		}
		var variables []string
		for _, match := range regexp.MustCompile(`\{(\w+)\}`).FindAllStringSubmatch(route.Path, -1) {
			variables = append(variables, match[1])
		}
		if !slices.Equal(in["query"], route.Query) || !slices.Equal(in["path"], variables) || len(in[""]) > 0 {
			t.Errorf("%s: the document has the parameters %v, and the route %v and %v", key, in, route.Query, variables)
		}
	}
	for key := range left {
		t.Errorf("%s is in openapi.yaml, but is no route", key)
	}
}

func TestTheContractCatchesADeparture(t *testing.T) {
	header := http.Header{"Content-Type": {"application/json"}}
	for body, fits := range map[string]bool{`{"draining":true}`: true, `{}`: false, `{"draining":1}`: false, `{"draining":true,"more":1}`: false} {
		if err := theContract().check("POST", "/admin/drain", "", answer{status: 202, header: header, body: []byte(body)}); (err == nil) != fits {
			t.Errorf("%s: %v", body, err)
		}
	}
}
