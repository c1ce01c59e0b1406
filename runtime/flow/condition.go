package flow

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/expression"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// condition is a workflow's "condition" or a step's "when".
type condition struct {
	*expression.Expression
	source string
}

// stepSelection matches steps.NAME, and string literals so that they are passed over.
var stepSelection = regexp.MustCompile(`"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[\w.]*steps\.[\pL\pM\pN_-]+`)

// quoteStepNames lets a condition name a step as a template does. CEL would
// read the hyphen in steps.create-project as a minus.
func quoteStepNames(source string) string {
	return stepSelection.ReplaceAllStringFunc(source, func(match string) string {
		if name, ok := strings.CutPrefix(match, rootSteps+"."); ok {
			return rootSteps + "[" + strconv.Quote(name) + "]"
		}
		return match
	})
}

// condition compiles the value of key. s is nil for the workflow's own.
func (b *builder) condition(parent *node, key string, s *step) *condition {
	n := parent.Get(key)
	if n == nil || n.Kind == yamlfile.List || n.Kind == yamlfile.Map {
		return nil
	}
	switch source := strings.TrimSpace(n.Text); {
	case source == "":
		b.errorf(parent.Field(key).Key, `%q is empty; write a test such as "payload.total > 100", in quotes if it starts with "!"`, key)
		return nil
	case strings.HasPrefix(source, "{{"):
		b.errorf(n, `%q is an expression and not a template; write it without braces, as in "payload.total > 100"`, key)
		return nil
	}
	variables := []string{rootPayload}
	if s != nil {
		variables = append(variables, rootSteps, rootSaga)
	}
	compiled, err := expression.Compile(quoteStepNames(n.Text), variables...)
	if err != nil {
		b.errorf(n, "%q is not a valid condition: %v", key, err)
		return nil
	}
	for _, keys := range compiled.Reads() {
		b.uses = append(b.uses, use{place{step: s}, n, &path{keys: keys}, true})
	}
	return &condition{compiled, n.Text}
}
