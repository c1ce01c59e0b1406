package store

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// listTimeMax bounds one page of a listing that skips most of what it looks at.
// The page then ends early, with a cursor.
const listTimeMax = 250 * time.Millisecond

// Counts reads how many instances each tenant, saga, version and status has.
func (s *Store) Counts() (counts []service.Count, err error) {
	err = s.db.View(func(tx *kv.Tx) error {
		counts = readCounts(tx, textKey(countInstances))
		return nil
	})
	return counts, err
}

func readCounts(tx *kv.Tx, prefix []byte) (counts []service.Count) {
	tx.Scan(tableCounts, prefix, nil, func(key, value []byte) bool {
		p := splitTexts(key)
		counts = append(counts, service.Count{Tenant: p[1], Name: p[2], Version: p[3], Status: saga.Status(p[4]), Instances: kv.Counter(value)})
		return true
	})
	return counts
}

// run is the part of the status index for one saga and status, read backwards.
type run struct {
	prefix  []byte
	head    service.Number // Zero when the run is spent.
	version []byte
}

func (r *run) seekBefore(tx *kv.Tx, n service.Number) {
	r.head = 0
	if key, value, ok := tx.Before(tableStatus, r.prefix, append64(slices.Clip(r.prefix), n)); ok {
		r.head, r.version = lastNumber(key), value
	}
}

// List reads a page of the instances that q selects and match accepts, newest first.
func (s *Store) List(q service.Query, match func(*saga.Instance) bool) (page service.Page[service.Summary], err error) {
	q.Cursor = cmp.Or(q.Cursor, math.MaxUint64)
	selected := func(name, version string, status saga.Status) bool {
		return status != saga.Pending && (q.Name == "" || name == q.Name) && (q.Version == "" || version == q.Version) &&
			(len(q.Statuses) == 0 || slices.Contains(q.Statuses, status))
	}
	take := func(r *Record) {
		if r == nil || r.Number >= q.Cursor {
			return
		}
		if in := r.Instance; selected(in.Ref.Name, in.Version, in.Status) && match(in) {
			page.Items = append(page.Items, service.Summary{
				Number: r.Number, Name: in.Ref.Name, ID: in.Ref.ID, Status: in.Status, Version: in.Version,
				Reason: in.Reason, Block: in.Block, StartedAt: in.StartedAt, UpdatedAt: in.UpdatedAt,
			})
		}
	}
	err = s.db.View(func(tx *kv.Tx) error {
		counts := slices.DeleteFunc(readCounts(tx, textKey(countInstances, q.Tenant)), func(c service.Count) bool {
			return !selected(c.Name, c.Version, c.Status)
		})
		if q.ID != "" {
			return listID(tx, q, counts, take, &page)
		}
		return listRuns(tx, q, counts, take, &page)
	})
	return page, err
}

// listID looks the id up under each saga's name.
func listID(tx *kv.Tx, q service.Query, counts []service.Count, take func(*Record), page *service.Page[service.Summary]) error {
	for _, c := range slices.CompactFunc(counts, func(a, b service.Count) bool { return a.Name == b.Name }) {
		r, err := findRecord(tx, abi.Ref{Tenant: q.Tenant, Name: c.Name, ID: q.ID})
		if err != nil {
			return err
		}
		take(r)
	}
	slices.SortFunc(page.Items, func(a, b service.Summary) int { return cmp.Compare(b.Number, a.Number) })
	if len(page.Items) > q.Limit {
		page.Items, page.Next = page.Items[:q.Limit], page.Items[q.Limit-1].Number
	}
	return nil
}

// listRuns merges the runs of the status index that counts says are not empty.
func listRuns(tx *kv.Tx, q service.Query, counts []service.Count, take func(*Record), page *service.Page[service.Summary]) error {
	var runs []*run
	seen := map[string]bool{}
	for _, c := range counts {
		if prefix := textKey(c.Tenant, c.Name, string(c.Status)); !seen[string(prefix)] {
			seen[string(prefix)] = true
			r := &run{prefix: prefix}
			r.seekBefore(tx, q.Cursor)
			runs = append(runs, r)
		}
	}
	var last service.Number
	for began := time.Now(); len(runs) > 0; {
		newest := slices.MaxFunc(runs, func(a, b *run) int { return cmp.Compare(a.head, b.head) })
		if newest.head == 0 {
			break
		}
		if len(page.Items) == q.Limit || last != 0 && time.Since(began) > listTimeMax {
			page.Next = last
			break
		}
		if last = newest.head; q.Version == "" || string(newest.version) == q.Version {
			r, err := readRecord(tx, last)
			if err != nil {
				return err
			}
			take(r)
		}
		newest.seekBefore(tx, last)
	}
	return nil
}
