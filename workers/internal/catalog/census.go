package catalog

import (
	"fmt"
	"maps"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// namedMax is how many ids and versions a report names for one reason.
const namedMax = 10

// reason is what came of an instance in the gate. The API gives the values of those in [details].
type reason string

const (
	agreed   reason = "agreed"
	mended   reason = "mended"
	objected reason = "objected"

	otherVersion   reason = "other_version"
	onCanary       reason = "canary"
	migrated       reason = "migrated"
	unreproduced   reason = "not_reproduced"
	pastTrap       reason = "trap"
	cutByRetention reason = "retention"
	tooLong        reason = "too_long"
	unreadable     reason = "unreadable"
	unreplayable   reason = "unreplayable"
	beyondSample   reason = "sample"
	outOfTime      reason = "time"
	afterObjection reason = "stopped"
	forced         reason = "forced"
)

var details = map[reason]string{
	otherVersion:   "they ran on another version, from which both the current and the new one differ",
	onCanary:       "they ran on the canary, from which both the current and the new version differ",
	migrated:       "the new version differs from one that they were migrated from",
	unreproduced:   "the current version does not repeat their histories either",
	pastTrap:       "they failed in a call that the new version gets past",
	cutByRetention: "retention has removed the start of their histories",
	tooLong:        fmt.Sprintf("the gate reads only the first %d transitions of a history, up to %d MiB", gateEntries, service.PageBytesMax>>20),
	unreadable:     "their histories could not be read; the server's log says why",
	unreplayable:   "their histories could not be replayed; the server's log says why",
	beyondSample:   "they are older than the gate's sample; 'wasaga replay' takes more",
	outOfTime:      "the gate ran out of time; 'wasaga replay' takes more",
	afterObjection: "the gate stopped before it came to them",
	forced:         "the deploy was forced",
}

// finding is what came of one instance.
type finding struct {
	summary service.Summary
	reason  reason
	// transitions counts those that agreed.
	transitions int
}

// census accounts for every instance that a run of the gate is about.
type census struct {
	counts  map[string][]service.Count // By tenant.
	missing []int
	seen    map[abi.Ref]finding
	order   map[string][]abi.Ref // Those in seen, by tenant.
}

func newCensus(counts service.Page[service.Count], concerned func(service.Count) bool) census {
	c := census{counts: map[string][]service.Count{}, seen: map[abi.Ref]finding{}, order: map[string][]abi.Ref{}}
	c.miss(counts.Missing)
	for _, count := range counts.Items {
		if count.Status != saga.Pending && concerned(count) {
			c.counts[count.Tenant] = append(c.counts[count.Tenant], count)
		}
	}
	return c
}

func (c *census) tenants() []string { return slices.Sorted(maps.Keys(c.counts)) }

func (c *census) miss(partitions []int) {
	c.missing = slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.missing, partitions))))
}

func (c *census) note(ref abi.Ref, found finding) {
	c.seen[ref], c.order[ref.Tenant] = found, append(c.order[ref.Tenant], ref)
}

// hasUnseen reports whether a listing can bring an instance that has no finding yet.
func (c *census) hasUnseen(query service.Query) bool {
	selects := func(version string, status saga.Status) bool {
		return (query.Version == "" || version == query.Version) && (query.Statuses == nil || slices.Contains(query.Statuses, status))
	}
	var unseen int64
	for _, count := range c.counts[query.Tenant] {
		if selects(count.Version, count.Status) {
			unseen += count.Instances
		}
	}
	for _, ref := range c.order[query.Tenant] {
		if s := c.seen[ref].summary; selects(s.Version, s.Status) {
			unseen--
		}
	}
	return unseen > 0
}

// report gives the instances that have no finding the reason rest.
func (c *census) report(rest reason) *service.GateReport {
	report := &service.GateReport{NotCompared: []service.NotCompared{}, Missing: c.missing}
	groups := map[reason]service.NotCompared{}
	add := func(why reason, version string, instances int64, transitions int, ids ...string) {
		group := groups[why]
		group.Reason, group.Detail = string(why), details[why]
		group.Instances += instances
		group.Transitions += transitions
		group.Versions, group.IDs = mention(group.Versions, version), mention(group.IDs, ids...)
		groups[why] = group
	}
	unseen := map[string]int64{} // By version.
	for _, tenant := range c.tenants() {
		for _, count := range c.counts[tenant] {
			unseen[count.Version] += count.Instances
		}
		for _, ref := range c.order[tenant] {
			found := c.seen[ref]
			unseen[found.summary.Version]--
			switch found.reason {
			case agreed:
				report.Agreed++
			case mended:
				report.Agreed++
				report.Mended++
			case objected:
			default:
				add(found.reason, found.summary.Version, 1, found.transitions, ref.ID)
			}
		}
	}
	for _, version := range slices.Sorted(maps.Keys(unseen)) {
		if unseen[version] > 0 {
			add(rest, version, unseen[version], 0)
		}
	}
	for _, why := range slices.Sorted(maps.Keys(groups)) {
		report.NotCompared = append(report.NotCompared, groups[why])
	}
	return report
}

func mention(named []string, more ...string) []string {
	for _, name := range more {
		if len(named) < namedMax && !slices.Contains(named, name) {
			named = append(named, name)
		}
	}
	return named
}
