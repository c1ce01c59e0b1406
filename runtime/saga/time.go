package saga

import (
	"fmt"
	"strconv"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
)

// Time is milliseconds since 1970, written in JSON as RFC 3339. Zero means none.
type Time int64

// At rounds t down to a Time.
func At(t time.Time) Time { return Time(t.UnixMilli()) }

// Std gives the same instant in UTC.
func (t Time) Std() time.Time { return time.UnixMilli(int64(t)).UTC() }

// Add rounds d up to milliseconds, so that nothing is due early.
func (t Time) Add(d abi.Duration) Time {
	return t + Time((time.Duration(d) + time.Millisecond - 1).Milliseconds())
}

func (t Time) String() string { return t.Std().Format(time.RFC3339Nano) }

// MarshalText implements [encoding.TextMarshaler].
func (t Time) MarshalText() ([]byte, error) { return t.Std().MarshalText() }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Time) UnmarshalText(text []byte) error {
	var std time.Time
	err := std.UnmarshalText(text)
	*t = At(std)
	return err
}

// Seed is the randomness of one input, written in JSON as 16 hexadecimal digits.
type Seed uint64

// MarshalText implements [encoding.TextMarshaler].
func (s Seed) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%016x", uint64(s)), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Seed) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil {
		return fmt.Errorf("the seed %.40q is not up to 16 hexadecimal digits", text)
	}
	*s = Seed(n)
	return nil
}
