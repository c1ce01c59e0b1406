package expression

import (
	"cmp"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// Names that no source can spell.
const (
	replacementPrefix = "@json"
	orderedFunction   = "@ordered"
	wholeFunction     = "@whole"
)

type binary = func(a, b ref.Val) ref.Val

// replacements are this package's operators, by CEL's names.
var replacements = map[string]binary{
	operators.Add:           arithmetic("+", traits.Adder.Add),
	operators.Subtract:      arithmetic("-", traits.Subtractor.Subtract),
	operators.Multiply:      arithmetic("*", traits.Multiplier.Multiply),
	operators.Divide:        arithmetic("/", traits.Divider.Divide),
	operators.Modulo:        remainder,
	operators.Less:          ordering("<", func(order int) bool { return order < 0 }),
	operators.LessEquals:    ordering("<=", func(order int) bool { return order <= 0 }),
	operators.Greater:       ordering(">", func(order int) bool { return order > 0 }),
	operators.GreaterEquals: ordering(">=", func(order int) bool { return order >= 0 }),
	operators.Equals:        func(a, b ref.Val) ref.Val { return types.Bool(equal(a, b)) },
	operators.NotEquals:     func(a, b ref.Val) ref.Val { return types.Bool(!equal(a, b)) },
	operators.In:            contains,
}

func functions() []cel.EnvOption {
	dyn := cel.DynType
	options := []cel.EnvOption{
		cel.Function(orderedFunction, cel.Overload(orderedFunction, []*cel.Type{dyn}, dyn, cel.UnaryBinding(ordered))),
		cel.Function(wholeFunction, cel.Overload(wholeFunction, []*cel.Type{dyn}, dyn, cel.UnaryBinding(whole))),
	}
	for operator, binding := range replacements {
		name := replacementPrefix + operator
		options = append(options, cel.Function(name, cel.Overload(name, []*cel.Type{dyn, dyn}, dyn, cel.BinaryBinding(binding))))
	}
	// CEL's own string library is left out: replace and join allocate before the cost is counted.
	for name, change := range map[string]func(string) string{"lower": strings.ToLower, "upper": strings.ToUpper, "trim": strings.TrimSpace} {
		options = append(options, cel.Function(name, cel.MemberOverload("string_"+name, []*cel.Type{cel.StringType}, cel.StringType,
			cel.UnaryBinding(func(v ref.Val) ref.Val { return types.String(change(string(v.(types.String)))) }))))
	}
	return options
}

func mismatch(symbol string, a, b ref.Val) ref.Val {
	return types.NewErr("%s %s %s has no meaning; convert one side, as with int(...), double(...) or string(...)", a.Type().TypeName(), symbol, b.Type().TypeName())
}

func arithmetic[T any](symbol string, operate func(T, ref.Val) ref.Val) binary {
	return func(a, b ref.Val) ref.Val {
		if a.Type() != b.Type() && exact(a) != nil && exact(b) != nil {
			common := types.UintType
			if a.Type() == types.DoubleType || b.Type() == types.DoubleType {
				common = types.DoubleType
			}
			a, b = a.ConvertToType(common), b.ConvertToType(common)
			if types.IsError(b) {
				return b
			}
			if types.IsError(a) {
				return a
			}
		}
		return apply(symbol, a, b, operate)
	}
}

// apply runs one of CEL's own operators, with a better message for wrong types.
func apply[T any](symbol string, a, b ref.Val, operate func(T, ref.Val) ref.Val) ref.Val {
	operand, ok := a.(T)
	if !ok {
		return mismatch(symbol, a, b)
	}
	result := operate(operand, b)
	if err, failed := result.(*types.Err); failed && strings.HasPrefix(err.Error(), "no such overload") {
		return mismatch(symbol, a, b)
	}
	return result
}

// compareMixed compares numbers for which CEL would round, or has no rule.
func compareMixed(a, b ref.Val) (order int, ok bool) {
	if a.Type() == b.Type() && a.Type() != wideIntType {
		return 0, false
	}
	x, y := exact(a), exact(b)
	if x == nil || y == nil {
		return 0, false
	}
	return x.Cmp(y), true
}

func ordering(symbol string, holds func(order int) bool) binary {
	return func(a, b ref.Val) ref.Val {
		if order, ok := compareMixed(a, b); ok {
			return types.Bool(holds(order))
		}
		result := apply(symbol, a, b, traits.Comparer.Compare)
		if order, ok := result.(types.Int); ok {
			return types.Bool(holds(int(order)))
		}
		return result
	}
}

func equal(a, b ref.Val) bool {
	if order, ok := compareMixed(a, b); ok {
		return order == 0
	}
	// Values that share their parts can be vast. The cost stops the evaluation next.
	return equalityCost(a, b) <= CostMax && types.Equal(a, b) == types.True
}

func contains(element, container ref.Val) ref.Val {
	switch container := container.(type) {
	case traits.Mapper:
		return container.Contains(element)
	case traits.Lister:
		if searchCost(element, container) <= CostMax {
			for items := container.Iterator(); items.HasNext() == types.True; {
				if equal(element, items.Next()) {
					return types.True
				}
			}
		}
		return types.False
	}
	return mismatch("in", element, container)
}

// ordered gives a map's keys as a sorted list, and anything else as it is.
func ordered(v ref.Val) ref.Val {
	m, ok := v.(traits.Mapper)
	if !ok {
		return v
	}
	var keys []ref.Val
	for it := m.Iterator(); it.HasNext() == types.True; {
		keys = append(keys, it.Next())
	}
	slices.SortFunc(keys, func(a, b ref.Val) int {
		if order, ok := apply("<", a, b, traits.Comparer.Compare).(types.Int); ok && a.Type() == b.Type() {
			return int(order)
		}
		return cmp.Compare(a.Type().TypeName(), b.Type().TypeName())
	})
	return types.NewRefValList(types.DefaultTypeAdapter, keys)
}
