package expression

import (
	"math/bits"
	"strings"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// bytesPerCost is how much text one unit of cost pays for.
const bytesPerCost = 16

// callCosts prices calls by their operands. CEL prices by static types, and JSON
// has none, so it would charge a search of any list as one step.
type callCosts struct{}

func (callCosts) CallCost(function, _ string, args []ref.Val, _ ref.Val) *uint64 {
	cost := uint64(1)
	for _, arg := range args {
		cost += textCost(arg)
	}
	switch strings.TrimPrefix(function, replacementPrefix) {
	case operators.Equals, operators.NotEquals:
		cost = equalityCost(args[0], args[1])
	case operators.In:
		if list, ok := args[1].(traits.Lister); ok {
			cost += searchCost(args[0], list)
		}
	case operators.Add:
		cost += length(args[1])
	case overloads.Matches:
		cost *= 1 + textCost(args[1])*bytesPerCost/4
	case orderedFunction:
		if _, ok := args[0].(traits.Mapper); ok {
			cost += length(args[0]) * uint64(bits.Len64(length(args[0]))) / 4
		}
	}
	return &cost
}

func textCost(v ref.Val) uint64 {
	switch v := v.(type) {
	case types.String:
		return uint64(len(v)) / bytesPerCost
	case types.Bytes:
		return uint64(len(v)) / bytesPerCost
	}
	return 0
}

// length counts the entries of a list or a map; zero for anything else.
func length(v ref.Val) uint64 {
	if _, ok := v.(traits.Iterable); ok {
		if size, ok := v.(traits.Sizer).Size().(types.Int); ok {
			return uint64(size)
		}
	}
	return 0
}

func equalityCost(a, b ref.Val) uint64 {
	if a.Type().TypeName() != b.Type().TypeName() || length(a) != length(b) {
		return 1
	}
	return addWeight(0, a)
}

// searchCost bounds the comparisons of element with each item.
func searchCost(element ref.Val, list traits.Lister) uint64 {
	return addWeight(0, element) * length(list)
}

// addWeight adds the size of all that v holds, and gives up once past [CostMax].
func addWeight(total uint64, v ref.Val) uint64 {
	total += 1 + textCost(v)
	if optional, ok := v.(*types.Optional); ok && optional.HasValue() {
		return addWeight(total, optional.GetValue())
	}
	if iterable, ok := v.(traits.Iterable); ok {
		m, isMap := v.(traits.Mapper)
		for it := iterable.Iterator(); total <= CostMax && it.HasNext() == types.True; {
			item := it.Next()
			if total = addWeight(total, item); isMap {
				total = addWeight(total, m.Get(item))
			}
		}
	}
	return min(total, CostMax+1)
}
