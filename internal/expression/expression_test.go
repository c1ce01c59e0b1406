package expression

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
)

const sample = `{"kind":"FROST","n":3,"price":9.5,"id":9007199254740993,"max":18446744073709551615,
	"wei":100000000000000000001,"wei2":100000000000000000002,"none":null,"tags":["a",2],"m":{"b":1,"c":2,"a":3,"d-e":4},"n":4}`

func evaluate(source, data string) (bool, uint64, error) {
	e, err := Compile(source, "p", "unused")
	if err != nil {
		return false, 0, err
	}
	return e.Bool([]byte(data), []byte("never parsed"))
}

func TestHoldsEveryTimeAtOneCost(t *testing.T) {
	for _, source := range []string{
		`p.kind == 'FROST' && p.kind.lower() == 'frost' && p.kind.matches('^F')`,
		`p.n == 4 && p.n == 4.0 && p.n < 4.5 && p.price > 9 && p.n in [4.0] && 2 in p.tags`,
		`p.price * p.n == 38 && p.n - 0.5 == 3.5 && p.n / 3 == 1 && p.max - 1 == 18446744073709551614u`,
		`p.id == 9007199254740993 && p.id != 9007199254740992 && p.id > 9007199254740992.0 && !(p.id in [9007199254740992.0])`,
		`p.wei > 100 && 100 < p.wei && p.wei < p.wei2 && p.wei != p.wei2 && p.wei == p.wei && p.wei > 1e20`,
		`p.none == null && !has(p.absent) && p.?absent.orValue(7) == 7 && 'a' in p.m && p.m["d-e"] == 4`,
		`p.m.map(k, k) == ['a', 'b', 'c', 'd-e'] && p.m.exists(k, k == 'b')`,
		`{'z': 1, 'y': 2, 'x': 3}.filter(k, k != 'y') == ['x', 'z'] && p.m == p.m`,
		`timestamp('2026-01-01T23:00:00Z').getHours('+02:00') == 1 && duration('1h') + duration('1m') > duration('1h')`,
	} {
		e, err := Compile(source, "p")
		if err != nil {
			t.Fatalf("%s: %v", source, err)
		}
		_, first, _ := e.Bool([]byte(sample))
		for range 20 {
			if holds, cost, err := e.Bool([]byte(sample)); !holds || err != nil || cost != first || cost == 0 {
				t.Fatalf("%s: %v at cost %d (first %d), %v", source, holds, cost, first, err)
			}
		}
	}
	if holds, _, err := evaluate(`p.kind == 'other'`, sample); holds || err != nil {
		t.Errorf("a false condition gave %v, %v", holds, err)
	}
}

func TestErrors(t *testing.T) {
	for source, want := range map[string]string{
		`p.m.zz == 1`:                           "p.m.zz is missing",
		`p.kind == FROST`:                       "the variables are p, unused, and text needs quotes",
		`p.kind = 'x'`:                          "at character 8",
		`p.n > 1 and p.n < 3`:                   "the operators are ==, !=, &&",
		`p.n === 1`:                             "the operators are ==, !=, &&",
		`size(p)`:                               "true or false",
		`p.n`:                                   "true or false",
		`p.kind > 3`:                            "string > int has no meaning",
		`p.wei + 1 > 0`:                         "past 64 bits",
		`p.id * p.id > 0`:                       "overflow",
		`now() > 1`:                             "undeclared reference",
		`p.k.matches('(')`:                      "invalid matches argument",
		`timestamp(p.t).getHours('Local') == 1`: "differ between machines",
		strings.Repeat(" ", SourceBytesMax+1):   "shorten it",
	} {
		if _, _, err := evaluate(source, sample); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", source, err, want)
		}
	}
	if _, _, err := evaluate(`p == 1`, `1 2`); err == nil {
		t.Error("two JSON values were accepted")
	}
}

func TestCostLimit(t *testing.T) {
	data := fmt.Sprintf(`{"l":[%s0],"s":%q}`, strings.Repeat("1,", 5000), strings.Repeat("x", 100_000))
	for _, source := range []string{
		`p.l.all(a, p.l.all(b, a + b >= 0))`,
		`p.l.all(a, 0 in p.l)`,
		`p.l.all(a, p.l == p.l)`,
		`p.l.all(a, !p.s.contains('y'))`,
		`[p.s]` + strings.Repeat(`.map(x, x + x)`, 20) + `[0] == ''`,
		`[p.l]` + strings.Repeat(`.map(x, [x, x, x, x])`, 20) + `.all(x, x == x)`,
	} {
		if _, _, err := evaluate(source, data); !errors.Is(err, ErrCost) {
			t.Errorf("%.60s: got %v", source, err)
		}
	}
	if holds, _, err := evaluate(`p.l.map(a, a + 1).all(a, a > 0)`, data); !holds || err != nil {
		t.Errorf("one pass over a list gave %v, %v", holds, err)
	}
}

func TestReads(t *testing.T) {
	e, err := Compile("has(s.`a-b`.x) && s['c'].?y.orValue(0) == 1 && s[s.k] == 2", "s", "other")
	if err != nil {
		t.Fatal(err)
	}
	want := [][]string{{"s", "a-b", "x"}, {"s", "c", "y"}, {"s"}, {"s", "k"}}
	if !reflect.DeepEqual(e.Reads(), want) || e.Uses("other") {
		t.Errorf("reads %q", e.Reads())
	}
}
