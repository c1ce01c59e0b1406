package store

import (
	"encoding/binary"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Format is the version of the layout below. A change that an earlier release
// could misread needs a new number and a migration.
const Format = 1

// The tables. Their order is part of the format. Integers are big-endian, and
// each text ends in a zero byte, which no name or id holds, so no two keys collide.
//
// A commit costs the pages that it scatters. Instances are numbered as they
// arrive and nearly every table is keyed by number or time, so running sagas share
// the last few pages however large the store is. Only the index and the dedupe
// markers are written at random: once per saga, and once per event with an id.
const (
	tableMeta        kv.Table = iota // name → counter
	tableIndex                       // locator, tenant, saga, id → number
	tableInstances                   // number → Record
	tableHistory                     // number, seq → saga.Entry
	tableOutbox                      // number, seq, ordinal → Message; seq 0 is for steps
	tableTimers                      // due, number → tenant; one row per instance
	tableStatus                      // tenant, saga, status, number → version
	tableCounts                      // a counter's kind, then its parts → counter
	tableEnded                       // stage, time, number → nothing
	tableDedupe                      // locator, tenant, saga, id, event id → time
	tableDedupeAge                   // time, dedupe key → nothing
	tableDeadLetters                 // tenant, number → service.DeadLetter
	tableCheckpoints                 // tenant, saga, stream → service.Checkpoint
	tableShelf                       // key → bytes
)

var tableNames = []string{
	"meta", "index", "instances", "history", "outbox", "timers", "status", "counts",
	"ended", "dedupe", "dedupe_age", "dead_letters", "checkpoints", "shelf",
}

// The kinds of counter.
const (
	countInstances = "i" // tenant, saga, version, status
	countOwedSteps = "o" // tenant
	countLetters   = "d" // tenant
)

// The stages of an ended instance.
const (
	stageWithHistory    = 0
	stageWithoutHistory = 1
)

const locatorBytes = 6

func appendTexts(key []byte, texts ...string) []byte {
	for _, text := range texts {
		key = append(append(key, text...), 0)
	}
	return key
}

func textKey(texts ...string) []byte { return appendTexts(make([]byte, 0, 64), texts...) }

func splitTexts(key []byte) []string { return strings.Split(string(key[:len(key)-1]), "\x00") }

func append64[T ~uint64 | ~int64](key []byte, n T) []byte {
	return binary.BigEndian.AppendUint64(key, uint64(n))
}

func numberKey(n service.Number) []byte { return append64(make([]byte, 0, 20), n) }

// lastNumber reads the number that a key ends with.
func lastNumber(key []byte) service.Number {
	return service.Number(binary.BigEndian.Uint64(key[len(key)-8:]))
}

func firstTime(key []byte) saga.Time { return saga.Time(binary.BigEndian.Uint64(key)) }

func locatorKey(at saga.Locator) []byte { return append64(make([]byte, 0, 96), at)[8-locatorBytes:] }

func indexKey(ref abi.Ref) []byte {
	return appendTexts(locatorKey(saga.Locate(ref)), ref.Tenant, ref.Name, ref.ID)
}

func dedupeKey(ref abi.Ref, eventID string) []byte { return appendTexts(indexKey(ref), eventID) }

func historyKey(n service.Number, seq uint64) []byte { return append64(numberKey(n), seq) }

func outboxKey(n service.Number, seq uint64, ordinal int) []byte {
	return binary.BigEndian.AppendUint32(historyKey(n, seq), uint32(ordinal))
}

func timerKey(due saga.Time, n service.Number) []byte {
	return append64(append64(make([]byte, 0, 16), due), n)
}

func endedKey(stage byte, at saga.Time, n service.Number) []byte {
	return append([]byte{stage}, timerKey(at, n)...)
}

func statusKey(in *saga.Instance, n service.Number) []byte {
	return append64(textKey(in.Ref.Tenant, in.Ref.Name, string(in.Status)), n)
}

func instanceCountKey(in *saga.Instance) []byte {
	return textKey(countInstances, in.Ref.Tenant, in.Ref.Name, in.Version, string(in.Status))
}

// Values are CBOR with integer keys, so a later release can add fields, and raw
// JSON is stored as bytes, unparsed.
var decoding = func() cbor.DecMode {
	mode, err := cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()
	if err != nil {
		panic(err)
	}
	return mode
}()

func encode(value any) []byte {
	data, err := cbor.Marshal(value)
	if err != nil {
		panic(err) // Our own types hold nothing that CBOR can't.
	}
	return data
}
