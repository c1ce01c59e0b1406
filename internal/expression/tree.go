package expression

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
)

var fixedZone = regexp.MustCompile(`^(UTC|[-+]\d\d:\d\d)$`)

// rewrite swaps in this package's operators, lets 7.0 stand for 7, and orders what a loop visits.
func rewrite(tree *ast.AST) (err error) {
	factory, nextID := ast.NewExprFactory(), ast.MaxID(tree)
	wrap := func(function string, e ast.Expr) ast.Expr {
		nextID++
		return factory.NewCall(nextID, function, e)
	}
	ast.PostOrderVisit(tree.Expr(), ast.NewExprVisitor(func(e ast.Expr) {
		switch e.Kind() {
		case ast.ComprehensionKind:
			loop := e.AsComprehension()
			e.SetKindCase(factory.NewComprehension(e.ID(), wrap(orderedFunction, loop.IterRange()),
				loop.IterVar(), loop.AccuVar(), loop.AccuInit(), loop.LoopCondition(), loop.LoopStep(), loop.Result()))
		case ast.CallKind:
			call := e.AsCall()
			switch name, args := call.FunctionName(), call.Args(); {
			case call.IsMemberFunction():
			case replacements[name] != nil:
				e.SetKindCase(factory.NewCall(e.ID(), replacementPrefix+name, args...))
			case (name == overloads.TypeConvertString || name == overloads.TypeConvertTimestamp) && len(args) == 1 && constantText(args[0]) == "":
				e.SetKindCase(factory.NewCall(e.ID(), name, wrap(wholeFunction, args[0])))
			case (name == operators.Index || name == operators.OptIndex) && isNumber(args[1]):
				e.SetKindCase(factory.NewCall(e.ID(), name, args[0], wrap(wholeFunction, args[1])))
			case name == operators.Conditional && (isNumber(args[1]) || isNumber(args[2])): // One may be whole and the other not.
				e.SetKindCase(factory.NewCall(e.ID(), name, args[0], wrap(overloads.TypeConvertDyn, args[1]), args[2]))
			}
			if strings.HasPrefix(call.FunctionName(), "get") && len(call.Args()) == 1 && !fixedZone.MatchString(constantText(call.Args()[0])) {
				err = errors.New(`a time zone's rules differ between machines; use "UTC" or an offset such as "+01:00"`)
			}
		}
	}))
	return err
}

func isNumber(e ast.Expr) bool { return exact(e.AsLiteral()) != nil }

func constantText(e ast.Expr) string {
	text, _ := e.AsLiteral().(types.String)
	return string(text)
}

func findReads(tree *ast.AST, variables []string) (reads [][]string) {
	for _, e := range ast.MatchDescendants(ast.NavigateAST(tree), ast.KindMatcher(ast.IdentKind)) {
		path := []string{strings.TrimPrefix(e.AsIdent(), ".")}
		if !slices.Contains(variables, path[0]) {
			continue
		}
		for parent, ok := e.Parent(); ok && selectedKey(parent) != ""; parent, ok = parent.Parent() {
			path = append(path, selectedKey(parent))
		}
		reads = append(reads, path)
	}
	return reads
}

// selectedKey gives the key of a.key, a.?key or a["key"]; empty for anything else.
func selectedKey(e ast.Expr) string {
	if e.Kind() == ast.SelectKind {
		return e.AsSelect().FieldName()
	}
	if e.Kind() == ast.CallKind && slices.Contains([]string{operators.Index, operators.OptIndex, operators.OptSelect}, e.AsCall().FunctionName()) {
		return constantText(e.AsCall().Args()[1])
	}
	return ""
}
