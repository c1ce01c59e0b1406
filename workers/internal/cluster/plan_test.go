package cluster

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func TestPlansAreBalancedAndMoveLittle(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, count := range []int{1, 5, 16, 64} {
		shards := (&storage{charter: charter{Partitions: count}}).shardsOf("")
		nodes, p := map[string]string{"first": ""}, plan{}
		p = p.next(shards, nodes, nil)
		for range 60 {
			name := fmt.Sprint("node", random.IntN(7))
			_, leaves := nodes[name]
			if nodes[name] = ""; leaves {
				delete(nodes, name)
			}
			next, loads := p.next(shards, nodes, nil), map[string]int{}
			for name := range nodes {
				loads[name] = 0
			}
			for _, s := range shards {
				was, is := p.Owners[s], next.Owners[s]
				loads[is]++
				if was != is && was != name && is != name {
					t.Fatalf("%v moved from %s to %s because of %s", s, was, is, name)
				}
				if was == name && is != p.Standbys[s] {
					t.Fatalf("%v went to %s, and its standby was %s", s, is, p.Standbys[s])
				}
			}
			if all := slices.Collect(maps.Values(loads)); len(all) != len(nodes) || slices.Max(all)-slices.Min(all) > 1 {
				t.Fatalf("the loads are %v", loads)
			}
			p = next
		}
	}
}

func TestPlacement(t *testing.T) {
	groups := map[string]string{"a": "", "b": "eu", "c": "us"}
	for _, c := range []struct {
		placement Placement
		pool      string
		groups    map[string]string
		want      string
	}{
		{Placement{"acme": "eu"}, "acme", groups, "[b]"},
		{Placement{"acme": "eu"}, "", groups, "[a]"},
		{Placement{"acme": "mars"}, "acme", groups, "[]"},
		{Placement{"*": "us"}, "once-pinned", groups, "[c]"},
		{nil, "", map[string]string{"b": "eu", "c": "us"}, "[b c]"},
	} {
		if got := fmt.Sprint(c.placement.hosts(c.pool, c.groups)); got != c.want {
			t.Errorf("%v puts %q on %s, want %s", c.placement, c.pool, got, c.want)
		}
	}
}

// Partitions give pages that are full, short or empty, as a filter's budget makes them.
func TestMergedPagesSkipAndRepeatNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		parts, limit := make([][]service.Number, 1+random.IntN(5)), 1+random.IntN(6)
		var want, got []service.Number
		for n := service.Number(random.IntN(80)); n > 0; n-- {
			i := random.IntN(len(parts))
			if parts[i] = append(parts[i], n); n%3 == 0 {
				want = append(want, n)
			}
		}
		for cursor := service.Number(1000); cursor != 0; {
			var results []*answer
			for _, numbers := range parts {
				a, budget, last := &answer{}, 1+random.IntN(10), service.Number(0)
				for _, n := range numbers {
					if n >= cursor {
						continue
					}
					if budget--; budget < 0 || len(a.Summaries) == limit {
						a.Next = last
						break
					}
					if last = n; n%3 == 0 {
						a.Summaries = append(a.Summaries, service.Summary{Number: n})
					}
				}
				results = append(results, a)
			}
			page := summaries.merge(results, limit)
			for _, item := range page.Items {
				got = append(got, item.Number)
			}
			if len(page.Items) > limit || page.Next >= cursor {
				t.Fatalf("a page of limit %d at %d is %+v", limit, cursor, page)
			}
			cursor = page.Next
		}
		if !slices.Equal(got, want) {
			t.Fatalf("paging gave %v, want %v", got, want)
		}
	}
}
