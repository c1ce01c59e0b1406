package expression

import (
	"strings"
	"testing"
)

const numbers = `{"v":7.0,"i":7,"k":1e3,"one":1.0,"half":7.5,"minus":-7.0,"zero":0.0,"million":1000000.0,"epoch":1.7e9,"vast":1e30,
	"odd":9007199254740993.0,"sci":1.2345678901234567e18,"max":18446744073709551615,"l":["a","b"],"m":{"1":"x"}}`

func TestAWholeNumberWorksHoweverItIsSpelled(t *testing.T) {
	for _, source := range []string{
		`p.v % 2 == 1`, `p.i % 2.0 == 1`, `p.v % p.v == 0`, `p.k % 7 == 6`, `1007 % p.k == 7`, `p.i % 1e3 == 7`, `p.minus % 2 == -1`,
		`p.half % 2 == 1.5`, `p.v % 2.5 == 2`, `(p.half * 2) % 2 == 1`, `size(p.l) % 2.0 == 0`, `p.max % 10.0 == 5`, `p.max % 10 == 5`,
		`p.odd % 2 == 1`, `p.odd == 9007199254740993`, `p.sci == 1.2345678901234567e18 && p.sci * 100 > p.sci`, `p.vast == 1e30 && p.vast * 2 > p.vast`,
		`p.l[p.one] == 'b'`, `p.l[1.0] == 'b'`, `p.l[p.v - 6] == 'b'`, `p.l[p.v % 2] == 'b'`, `['a', 'b'][p.one] == 'b'`, `['a', 'b'][1.0] == 'b'`,
		`p.l[?p.one].orValue('') == 'b'`, `{7: 'x'}[p.v] == 'x'`, `p.v in {7: 'x'}`, `p.m[string(p.one)] == 'x'`,
		`p.v in [7]`, `p.i in [7.0]`, `p.k in [1, 1000]`, `[p.v] == [7]`, `{'a': p.v} == {'a': 7}`,
		`p.v + 1 == 8 && 1 + p.v == 8 && -p.v == -7 && p.v * p.i == 49 && p.k - 1 == 999`,
		`p.v / 2 == 3.5 && p.i / 2.0 == 3.5 && p.i / 2 == 3 && int(p.v) / 2 == 3`,
		`string(p.v) == '7'`, `string(p.million) == '1000000'`, `string(p.half) == '7.5'`,
		`timestamp(p.epoch) == timestamp(1700000000)`,
		`(p.v > 1 ? 2 : 2.5) == 2`, `p.v * (p.i > 9 ? size(p.l) : 0.5) == 3.5`,
	} {
		if holds, _, err := evaluate(source, numbers); !holds || err != nil {
			t.Errorf("%s: got %v, %v", source, holds, err)
		}
	}
}

func TestArithmeticWithNoAnswerIsAnError(t *testing.T) {
	for source, want := range map[string]string{
		`p.v % p.zero == 1`:    "by zero",
		`p.half % 0 == 1`:      "by zero",
		`p.vast % 7 == 1`:      "past 64 bits",
		`p.l % 2 == 1`:         "list % int has no meaning",
		`p.l[p.half] == 'a'`:   "index",
		`p.l[p.v] == 'a'`:      "out of bounds",
		`p.m[p.l[0]] == 'a'`:   "missing",
		`p.m['absent'] == 'a'`: "p.m.absent is missing",
	} {
		if _, _, err := evaluate(source, numbers); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}
