package manifest

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Size is a number of bytes, written as 512MiB, 10GB or plain digits.
type Size int64

var units = map[string]int64{
	"": 1, "B": 1, "KB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12,
	"KIB": 1 << 10, "MIB": 1 << 20, "GIB": 1 << 30, "TIB": 1 << 40,
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	suffix := strings.TrimLeft(string(text), "0123456789")
	count, err := strconv.ParseInt(strings.TrimSuffix(string(text), suffix), 10, 64)
	unit := units[strings.ToUpper(strings.TrimSpace(suffix))]
	if err != nil || unit == 0 || count > math.MaxInt64/unit {
		return fmt.Errorf("%.40q is not a size; write a whole number and a unit, such as 512MiB or 20GB", text)
	}
	*s = Size(count * unit)
	return nil
}
