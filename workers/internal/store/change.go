package store

import (
	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// HistoryLimit bounds the history of one instance; the oldest entries go first.
type HistoryLimit struct {
	Entries int
	Bytes   int64
}

// usualWrites covers a transition that starts or ends a saga.
const usualWrites = 12

// Change gathers the writes of one transition.
type Change struct {
	// Record is the successor. Set its Instance, then call Commit.
	Record Record
	// Outbox lists the rows that the change adds, once it is committed.
	Outbox []Row
	// LiveDelta and OwedStepsDelta are what it added to [TenantUsage].
	LiveDelta, OwedStepsDelta int64

	store *Store
	old   *Record
	batch kv.Batch
}

// Change begins a change to old, which it does not modify.
func (s *Store) Change(old *Record) *Change {
	c := &Change{store: s, old: old, Record: *old}
	c.batch.Grow(usualWrites)
	if old.Number == 0 {
		c.Record.Number = s.newNumber(saga.Locate(old.Instance.Ref))
	}
	return c
}

// AppendHistory adds the entry, whose Seq must be the record's plus one.
func (c *Change) AppendHistory(entry *saga.Entry, limit HistoryLimit) error {
	r := &c.Record
	value := encode(entry)
	c.batch.Put(tableHistory, historyKey(r.Number, entry.Seq), value)
	r.Seq, r.HistoryBytes = entry.Seq, r.HistoryBytes+int64(len(value))
	over := func() bool { return r.Seq-r.Trimmed > uint64(limit.Entries) || r.HistoryBytes > limit.Bytes }
	if !over() {
		return nil
	}
	err := c.store.db.View(func(tx *kv.Tx) error {
		tx.Scan(tableHistory, numberKey(r.Number), nil, func(key, value []byte) bool {
			r.Trimmed, r.HistoryBytes = uint64(lastNumber(key)), r.HistoryBytes-int64(len(value))
			return over()
		})
		return nil
	})
	c.batch.DeleteRange(tableHistory, numberKey(r.Number), historyKey(r.Number, r.Trimmed+1))
	return err
}

// MarkSeen records that an event has been applied.
func (c *Change) MarkSeen(eventID string, at saga.Time) {
	putMarker(&c.batch, dedupeKey(c.old.Instance.Ref, eventID), at)
}

func putMarker(b *kv.Batch, key []byte, at saga.Time) {
	b.Put(tableDedupe, key, append64(nil, at))
	b.Put(tableDedupeAge, append(append64(nil, at), key...), nil)
}

// Forget lets an event that never reached the program be sent again.
func (c *Change) Forget(eventID string) {
	c.batch.Delete(tableDedupe, dedupeKey(c.old.Instance.Ref, eventID))
}

// Bury adds a dead letter and returns its id.
func (c *Change) Bury(letter service.DeadLetter) service.Number {
	return c.store.putLetter(&c.batch, letter, saga.Locator(c.Record.Number))
}

// ClearFaultLetter removes the dead letter of a fault that is over.
func (c *Change) ClearFaultLetter() error {
	id := c.Record.FaultLetter
	c.Record.FaultLetter = 0
	return c.store.deleteLetter(&c.batch, c.old.Instance.Ref.Tenant, id)
}

// SaveCheckpoint adds a checkpoint.
func (c *Change) SaveCheckpoint(checkpoint service.Checkpoint) { putCheckpoint(&c.batch, checkpoint) }

// Send adds a message to the outbox. Call it after AppendHistory.
func (c *Change) Send(message Message) {
	key := outboxKey(c.Record.Number, c.Record.Seq, len(c.Outbox))
	c.batch.Put(tableOutbox, key, encode(&message))
	c.Outbox = append(c.Outbox, Row{Key: key, Message: message})
}

// Commit stores the record and brings every index in line with it. An instance
// that has neither started nor holds anything is removed.
func (c *Change) Commit() error {
	r, at := &c.Record, saga.Locate(c.Record.Instance.Ref)
	c.store.recent.take(at)
	if r.Instance.Status == saga.Pending && len(r.Instance.Inbox) == 0 {
		remove(&c.batch, c.old)
		c.LiveDelta = -1
		return c.store.db.Commit(&c.batch)
	}
	value := encode(r)
	c.batch.Put(tableInstances, numberKey(r.Number), value)
	c.index()
	awaitsResult := c.oweSteps()
	err := c.store.db.Commit(&c.batch)
	if err == nil && awaitsResult && !r.Instance.Status.Ended() { // Retention removes ended ones without a Change.
		c.store.recent.put(at, *r, len(value))
	}
	return err
}

func (c *Change) index() {
	b, n := &c.batch, c.Record.Number
	was, is := c.old.Instance, c.Record.Instance
	stored := c.old.Number != 0
	if !stored {
		b.Put(tableIndex, indexKey(is.Ref), numberKey(n))
	}
	if !stored || was.Status != is.Status || was.Version != is.Version {
		if stored {
			b.Delete(tableStatus, statusKey(was, n))
			b.Add(tableCounts, instanceCountKey(was), -1)
		}
		b.Put(tableStatus, statusKey(is, n), []byte(is.Version))
		b.Add(tableCounts, instanceCountKey(is), 1)
	}
	if c.old.Wake != c.Record.Wake {
		if c.old.Wake != 0 {
			b.Delete(tableTimers, timerKey(c.old.Wake, n))
		}
		if c.Record.Wake != 0 {
			b.Put(tableTimers, timerKey(c.Record.Wake, n), []byte(is.Ref.Tenant))
		}
	}
	if stored && !was.Status.Ended() {
		c.LiveDelta--
	}
	deleteEnded(b, c.old)
	if is.Status.Ended() {
		b.Put(tableEnded, endedKey(c.Record.stage(), is.UpdatedAt, n), nil)
	} else {
		c.LiveDelta++
	}
}

func (r *Record) stage() byte {
	if r.Trimmed == r.Seq {
		return stageWithoutHistory
	}
	return stageWithHistory
}

func deleteEnded(b *kv.Batch, r *Record) {
	if r.Instance.Status.Ended() {
		b.Delete(tableEnded, endedKey(r.stage(), r.Instance.UpdatedAt, r.Number))
	}
}

// oweSteps keeps an outbox row for each step that travels by JetStream, from its
// start until its result is committed: the broker may lose it in between.
func (c *Change) oweSteps() (owesAny bool) {
	was, is := c.old.Instance, c.Record.Instance
	for i := range is.Steps {
		if is.Steps[i].Kind == abi.KindSaga {
			continue
		}
		owed, owes := i < len(was.Steps) && was.Owes(&was.Steps[i]), is.Owes(&is.Steps[i])
		if owesAny = owesAny || owes; owes && !owed {
			c.batch.Put(tableOutbox, outboxKey(c.Record.Number, 0, i), encode(&Message{At: is.UpdatedAt}))
			c.OwedStepsDelta++
		} else if owed && !owes {
			c.batch.Delete(tableOutbox, outboxKey(c.Record.Number, 0, i))
			c.OwedStepsDelta--
		}
	}
	if c.OwedStepsDelta != 0 {
		c.batch.Add(tableCounts, textKey(countOwedSteps, is.Ref.Tenant), c.OwedStepsDelta)
	}
	return owesAny
}

// remove deletes an instance that owes no step. Its other outbox rows stand on
// their own, and its dedupe markers have their own retention.
func remove(b *kv.Batch, r *Record) {
	in, n := r.Instance, r.Number
	b.Delete(tableIndex, indexKey(in.Ref))
	b.Delete(tableInstances, numberKey(n))
	b.DeleteRange(tableHistory, numberKey(n), numberKey(n+1))
	b.Delete(tableStatus, statusKey(in, n))
	b.Add(tableCounts, instanceCountKey(in), -1)
	if r.Wake != 0 {
		b.Delete(tableTimers, timerKey(r.Wake, n))
	}
	deleteEnded(b, r)
}
