package service

import (
	"fmt"
	"strconv"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// SlotBits is how many bits of a locator choose its partition.
const SlotBits = 12

// PartitionsMax is the number of slots.
const PartitionsMax = 1 << SlotBits

// Number identifies an instance or a dead letter in the store: microseconds
// since 1970, then its slot. So numbers from different partitions never collide,
// and they merge in order of creation. In JSON it is 16 hexadecimal digits.
type Number uint64

// Partition gives the partition, out of count, of what the number identifies.
func (n Number) Partition(count int) int { return int(n%PartitionsMax) % count }

// Partition gives the partition, out of count, of the instances at a locator.
func Partition(at saga.Locator, count int) int { return Number(at).Partition(count) }

// Locate gives the locator of the instance that a request is for.
func (r *Request) Locate() (saga.Locator, error) {
	if r.Input.Kind != saga.InputResult || r.Ref.Name != "" {
		if err := r.Ref.Check(); err != nil {
			return 0, Errorf(Invalid, "%v", err)
		}
		return saga.Locate(r.Ref), nil
	}
	at, ok := saga.LocateCommand(r.Input.CommandID)
	if !ok {
		return 0, Errorf(NotFound, "%.64q is not a command id of ours; answer with the command's own command_id", r.Input.CommandID)
	}
	return at, nil
}

func (n Number) String() string { return fmt.Sprintf("%016x", uint64(n)) }

// MarshalText implements [encoding.TextMarshaler].
func (n Number) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (n *Number) UnmarshalText(text []byte) error {
	parsed, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil {
		return Errorf(Invalid, "%.40q is not a cursor or id from this server; pass one on unchanged", text)
	}
	*n = Number(parsed)
	return nil
}
