package expression

import (
	"math"
	"math/big"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// whole gives a number such as 7.0 as an integer, and anything else as it is.
func whole(v ref.Val) ref.Val {
	double, ok := v.(types.Double)
	switch n := float64(double); {
	case !ok || n != math.Trunc(n):
		return v
	case -(1<<63) <= n && n < 1<<63:
		return types.Int(n)
	case 0 <= n && n < 1<<64:
		return types.Uint(n)
	}
	return v
}

// remainder has the sign of a. It is exact for whole numbers, however they are written.
func remainder(a, b ref.Val) ref.Val {
	x, y := exact(a), exact(b)
	switch {
	case x == nil || y == nil:
		return mismatch("%", a, b)
	case y.Sign() == 0:
		return types.NewErr("modulus by zero")
	case x.IsInf() || y.IsInf() || x.MantExp(nil) > 64 || y.MantExp(nil) > 64:
		return types.NewErr("a number past 64 bits has no remainder; compare it instead")
	case x.IsInt() && y.IsInt():
		dividend, _ := x.Int(nil)
		divisor, _ := y.Int(nil)
		rest := new(big.Int).Rem(dividend, divisor)
		if a.Type() == types.UintType && b.Type() == types.UintType {
			return types.Uint(rest.Uint64())
		}
		return readNumber(rest.String())
	}
	dividend, _ := x.Float64()
	divisor, _ := y.Float64()
	return types.Double(math.Mod(dividend, divisor))
}
