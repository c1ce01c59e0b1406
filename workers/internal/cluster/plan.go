package cluster

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"
)

// plan says which node should own each partition, and which keeps a copy ready
// to take over. The leading node writes it; leases say who does own each.
type plan struct {
	Owners   map[shard]string `json:"owners"`
	Standbys map[shard]string `json:"standbys"`
}

// next gives the plan for the nodes that take partitions now, by name and group.
func (p plan) next(shards []shard, groups map[string]string, placement Placement) plan {
	pools := map[string][]shard{}
	for _, s := range shards {
		pools[s.Tenant] = append(pools[s.Tenant], s)
	}
	next := plan{map[shard]string{}, map[shard]string{}}
	for pool, shards := range pools {
		hosts := placement.hosts(pool, groups)
		owners := assign(shards, hosts, p.Owners)
		maps.Copy(next.Owners, owners)
		// A partition's standby is the node that would get it if its owner died.
		for _, dead := range hosts {
			rest := maps.Clone(groups)
			delete(rest, dead)
			for s, heir := range assign(shards, placement.hosts(pool, rest), owners) {
				if owners[s] == dead {
					next.Standbys[s] = heir
				}
			}
		}
	}
	return next
}

// assign spreads shards so that no node has two more than another, and moves no
// more of them than that takes. Rendezvous hashing makes the remaining choices.
func assign(shards []shard, nodes []string, previous map[shard]string) map[shard]string {
	owners := map[shard]string{}
	if len(nodes) == 0 {
		return owners
	}
	type bid struct {
		shard shard
		node  string
		score uint64
	}
	bids := make([]bid, 0, len(shards)*len(nodes))
	for _, s := range shards {
		for _, node := range nodes {
			sum := sha256.Sum256([]byte(s.String() + " " + node))
			bids = append(bids, bid{s, node, binary.BigEndian.Uint64(sum[:])})
		}
	}
	slices.SortFunc(bids, func(a, b bid) int { return cmp.Compare(b.score, a.score) })
	share, extras, loads := len(shards)/len(nodes), len(shards)%len(nodes), map[string]int{}
	for _, staying := range []bool{true, false} {
		for _, b := range bids {
			if owners[b.shard] != "" || staying && previous[b.shard] != b.node || loads[b.node] > share || loads[b.node] == share && extras == 0 {
				continue
			}
			if loads[b.node] == share {
				extras--
			}
			owners[b.shard] = b.node
			loads[b.node]++
		}
	}
	return owners
}
