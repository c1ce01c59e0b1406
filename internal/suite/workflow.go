package suite

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/flow"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

const keysPattern = `((?:\.[\pL_][\pL\pN_-]*)+)`

var (
	resultPath = regexp.MustCompile(`(?:^|[^.\w])result` + keysPattern)
	outputPath = regexp.MustCompile(`\bsteps\.([\pL\pN_-]+)\.output` + keysPattern)
)

// shape is a made-up value: text, or a map if anything reads keys of it.
type shape map[string]shape

func (s shape) add(dottedPath string) {
	for key := range strings.SplitSeq(dottedPath[1:], ".") {
		if s[key] == nil {
			s[key] = shape{}
		}
		s = s[key]
	}
}

func (s shape) value(name string) any {
	if len(s) == 0 {
		return "some-" + name
	}
	fields := map[string]any{}
	for key, field := range s {
		fields[key] = field.value(key)
	}
	return fields
}

// addWorkflowFacts tells the explorer what a workflow's text shows: the fields
// that it reads of each result, and the steps that have "compensate: none".
func (s *Saga) addWorkflowFacts(options *sagatest.CheckOptions) {
	if _, isWorkflow := s.Program.(*flow.Workflow); !isWorkflow {
		return
	}
	root, _ := yamlfile.Parse(s.Path, s.source) // It loaded.
	workflow := root.Get("workflows", s.Describe().Name)
	options.Shapes, options.NoUndo = map[string]json.RawMessage{}, slices.Clone(options.NoUndo)
	uses := outputPath.FindAllStringSubmatch(allText(workflow), -1)
	for _, step := range stepsOf(workflow) {
		name := allText(step.Get("name"))
		if allText(step.Get("compensate")) == "none" {
			options.NoUndo = append(options.NoUndo, name)
		}
		result := shape{}
		for _, match := range resultPath.FindAllStringSubmatch(allText(step), -1) {
			result.add(match[1])
		}
		for _, use := range uses {
			if use[1] == name && step.Get("output") == nil {
				result.add(use[2])
			}
		}
		if wait := step.Get("wait"); wait != nil {
			name = allText(cmp.Or(wait.Get("event"), wait))
		}
		if len(result) > 0 {
			options.Shapes[name], _ = json.Marshal(result.value(name)) // Maps and text can't fail.
		}
	}
}

// stepsOf lists the steps in a group and in the groups inside it.
func stepsOf(group *yamlfile.Node) (steps []*yamlfile.Node) {
	members := cmp.Or(group.Get("steps"), group.Get("parallel"))
	if members == nil {
		return []*yamlfile.Node{group}
	}
	for _, member := range members.Items {
		steps = append(steps, stepsOf(member)...)
	}
	return steps
}

// allText joins the scalars in n, a line each.
func allText(n *yamlfile.Node) string {
	if n == nil {
		return ""
	}
	parts := []string{n.Text}
	for _, item := range n.Items {
		parts = append(parts, allText(item))
	}
	for _, field := range n.Fields {
		parts = append(parts, allText(field.Value))
	}
	return strings.Join(parts, "\n")
}
