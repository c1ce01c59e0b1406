package abi

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Duration is a span of time, written in JSON as a string such as "250ms",
// "1h30m" or "30d": Go's syntax, with whole days allowed in front.
type Duration time.Duration

const day = 24 * time.Hour

// ParseDuration reads a [Duration] between zero and [DurationMax].
func ParseDuration(text string) (Duration, error) {
	var days uint64
	var clock time.Duration
	var err error
	count, rest, hasDays := strings.Cut(text, "d")
	if hasDays {
		days, err = strconv.ParseUint(count, 10, 16)
	} else {
		rest = text
	}
	if err == nil && (rest != "" || !hasDays) {
		clock, err = time.ParseDuration(rest)
	}
	if err != nil || clock < 0 || clock > DurationMax-time.Duration(days)*day {
		return 0, fmt.Errorf(`%.64q is not a duration from 0s to %s; write one such as "250ms", "30m" or "7d"`, text, Duration(DurationMax))
	}
	return Duration(time.Duration(days)*day + clock), nil
}

// String gives the shortest usual spelling: "30m", not "30m0s".
func (d Duration) String() string {
	days, clock := time.Duration(d)/day, time.Duration(d)%day
	text := clock.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	if days == 0 {
		return text
	}
	if clock == 0 {
		text = ""
	}
	return strconv.FormatInt(int64(days), 10) + "d" + text
}

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDuration(string(text))
	return err
}
