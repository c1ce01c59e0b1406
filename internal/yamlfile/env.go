package yamlfile

import (
	"regexp"
	"strings"
)

// variable also matches the escape and a malformed reference.
var variable = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_][A-Za-z0-9_]*)(:-[^}]*)?\})?`)

// ExpandEnv replaces ${NAME} and ${NAME:-default} in every text value under n,
// with lookup such as [os.LookupEnv]. "$${" stands for "${". It works on parsed
// values, so a variable can't change the file's structure.
func (n *Node) ExpandEnv(lookup func(name string) (string, bool)) error {
	var problems Problems
	n.expand(lookup, &problems)
	return problems.Err()
}

func (n *Node) expand(lookup func(string) (string, bool), problems *Problems) {
	for _, item := range n.Items {
		item.expand(lookup, problems)
	}
	for _, f := range n.Fields {
		f.Value.expand(lookup, problems)
	}
	if n.Kind != String || !strings.Contains(n.Text, "${") {
		return
	}
	n.written = n.Text
	n.Text = variable.ReplaceAllStringFunc(n.Text, func(reference string) string {
		if reference == "$${" {
			return "${"
		}
		match := variable.FindStringSubmatch(reference)
		name, fallback := match[1], match[2]
		if name == "" {
			*problems = append(*problems, n.Problemf(`"${" starts no variable here; write ${NAME}, ${NAME:-default}, or "$${" for the text "${"`))
			return ""
		}
		value, set := lookup(name)
		if value == "" && fallback != "" {
			return strings.TrimPrefix(fallback, ":-")
		}
		if !set {
			*problems = append(*problems, n.Problemf("the environment variable %s is not set; set it, or give a default: ${%[1]s:-value}", name))
		}
		return value
	})
}
