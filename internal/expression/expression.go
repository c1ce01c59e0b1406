// Package expression evaluates CEL conditions over JSON. The same input gives
// the same answer and cost everywhere: there is no clock or time zone database,
// and maps are visited in the order of their keys.
//
// JSON has one type of number, so unlike plain CEL, integers and fractions mix
// in arithmetic, and all numbers compare by their exact value.
package expression

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/interpreter"
)

// Limits on one expression.
const (
	SourceBytesMax = 4 << 10   // A condition is a line or a few; parsing is slow.
	CostMax        = 1_000_000 // Enough to visit every value of the largest payload; a fraction of a second.
	regexSizeMax   = 1000      // Instructions of a pattern, which multiply the time to match.
)

// ErrCost is the error of an evaluation that passed [CostMax].
var ErrCost = fmt.Errorf("it costs more than the limit of %d; simplify it or give it less data", CostMax)

var baseEnv = sync.OnceValues(func() (*cel.Env, error) {
	return cel.NewEnv(append(functions(),
		cel.OptionalTypes(), cel.EnableIdentifierEscapeSyntax(),
		cel.DefaultUTCTimeZone(true), cel.RegexProgramSizeLimit(regexSizeMax),
		cel.ASTValidators(cel.ValidateRegexLiterals(), cel.ValidateDurationLiterals(), cel.ValidateTimestampLiterals()))...)
})

// Expression is a compiled condition. It is safe for concurrent use.
type Expression struct {
	source    string
	variables []string
	reads     [][]string
	program   cel.Program
}

// Compile reads a condition that may use the given variables.
func Compile(source string, variables ...string) (*Expression, error) {
	if len(source) > SourceBytesMax {
		return nil, fmt.Errorf("it has %d bytes; shorten it to %d", len(source), SourceBytesMax)
	}
	env, err := baseEnv()
	if err != nil {
		return nil, err
	}
	var declarations []cel.EnvOption
	for _, name := range variables {
		declarations = append(declarations, cel.Variable(name, cel.DynType))
	}
	if env, err = env.Extend(declarations...); err != nil {
		return nil, err
	}
	parsed, issues := env.Parse(source)
	if issues.Err() != nil {
		return nil, describeIssue(issues.Errors()[0], variables)
	}
	e := &Expression{source: source, variables: variables, reads: findReads(parsed.NativeRep(), variables)}
	if err := rewrite(parsed.NativeRep()); err != nil {
		return nil, err
	}
	checked, issues := env.Check(parsed)
	if issues.Err() != nil {
		return nil, describeIssue(issues.Errors()[0], variables)
	}
	if kind := checked.OutputType().Kind(); kind != types.BoolKind && kind != types.DynKind {
		return nil, fmt.Errorf("it gives a value of type %s; write a test that is true or false", checked.OutputType())
	}
	if e.program, err = env.Program(checked, cel.CostLimit(CostMax), cel.CostTracking(callCosts{})); err != nil {
		return nil, err
	}
	return e, nil
}

// foreignOperator matches CEL's complaints about the operators of SQL, Python and JavaScript.
var foreignOperator = regexp.MustCompile(`recognition error at: '[=&|]|input '(?i:and|or|not|is)'`)

func describeIssue(issue *cel.Error, variables []string) error {
	message, _, _ := strings.Cut(issue.Message, " (in container")
	if strings.HasPrefix(message, "undeclared reference") {
		message += fmt.Sprintf("; the variables are %s, and text needs quotes", strings.Join(variables, ", "))
	} else if foreignOperator.MatchString(message) {
		message += "; the operators are ==, !=, &&, || and !"
	}
	return fmt.Errorf("at character %d: %s", max(issue.Location.Column(), 0)+1, message)
}

// String gives the source.
func (e *Expression) String() string { return e.source }

// Reads lists the paths that the expression reads, as far as their keys are
// constants. Each starts with a variable.
func (e *Expression) Reads() [][]string { return e.reads }

// Uses reports whether the expression reads the variable.
func (e *Expression) Uses(variable string) bool {
	return slices.ContainsFunc(e.reads, func(path []string) bool { return path[0] == variable })
}

// Bool evaluates the expression. values holds the JSON of each variable, in the
// order given to [Compile]; no bytes mean null.
func (e *Expression) Bool(values ...[]byte) (holds bool, cost uint64, err error) {
	if len(values) != len(e.variables) {
		return false, 0, fmt.Errorf("got %d values for %d variables", len(values), len(e.variables))
	}
	bound := make(map[string]any, len(values))
	for i, name := range e.variables {
		if e.Uses(name) {
			if bound[name], err = fromJSON(values[i]); err != nil {
				return false, 0, fmt.Errorf("%s is not valid JSON", name)
			}
		}
	}
	result, details, err := e.program.Eval(bound)
	if details != nil && details.ActualCost() != nil {
		cost = *details.ActualCost()
	}
	var cancelled interpreter.EvalCancelledError
	if errors.As(err, &cancelled) {
		return false, CostMax, ErrCost
	}
	if err != nil {
		return false, cost, e.explain(err)
	}
	answer, ok := result.(types.Bool)
	if !ok {
		return false, cost, fmt.Errorf("it gave a value of type %s; write a test that is true or false", result.Type().TypeName())
	}
	return bool(answer), cost, nil
}

// explain names the whole path of a missing key, where CEL gives its last part.
func (e *Expression) explain(err error) error {
	key, missing := strings.CutPrefix(err.Error(), "no such key: ")
	if !missing {
		return err
	}
	var paths []string
	for _, path := range e.reads {
		if i := slices.Index(path[1:], key); i >= 0 {
			paths = append(paths, strings.Join(path[:i+2], "."))
		}
	}
	if len(paths) == 0 {
		paths = []string{fmt.Sprintf("the key %.64q", key)}
	}
	slices.Sort(paths)
	return fmt.Errorf("%s is missing; if it is optional, test it first with has(...)", strings.Join(slices.Compact(paths), " or "))
}
