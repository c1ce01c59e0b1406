package abi

import (
	"strings"
	"testing"
	"time"
)

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0s": 0, "250ms": 250 * time.Millisecond, "10s": 10 * time.Second, "30m": 30 * time.Minute, "10h": 10 * time.Hour,
		"1h30m": 90 * time.Minute, "1h0m10s": time.Hour + 10*time.Second, "7d": 7 * day, "1d12h": 36 * time.Hour, "36500d": DurationMax,
	} {
		if got, err := ParseDuration(text); err != nil || time.Duration(got) != want || got.String() != text {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "5", "d", "-1s", "-1d", "1.5d", "1d-1h", "1h1d", "36500d1ns", "36501d", "65535d", "99999999999d", "1w"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%q gave %v, want an error", text, got)
		}
	}
}

func TestRefs(t *testing.T) {
	for ref, problem := range map[Ref]string{
		{"", "order", "a.b:c/d *>日本"}:                                                   "",
		{strings.Repeat("t", TenantBytesMax), "order", strings.Repeat("i", IDBytesMax)}: "",
		{strings.Repeat("t", TenantBytesMax+1), "order", "1"}:                           "tenant",
		{"a*", "order", "1"}: "tenant",
		{"é", "order", "1"}:  "tenant",
		{"", "", "1"}:        "name is missing",
		{"", "order", strings.Repeat("é", IDBytesMax/2+1)}: "shorten",
		{"", "order", "a\x00b"}:                            "control character",
		{"", "order", "\xff"}:                              "not UTF-8",
	} {
		if err := ref.Check(); (err == nil) != (problem == "") || err != nil && !strings.Contains(err.Error(), problem) {
			t.Errorf("%.80q gave %v, want %q", ref, err, problem)
		}
	}
}

func TestPayloadLimit(t *testing.T) {
	for size, valid := range map[int]bool{PayloadBytesMax: true, PayloadBytesMax + 1: false} {
		item := WorkItem{Kind: KindComplete, Payload: make([]byte, size)}
		if err := item.Check(); (err == nil) != valid {
			t.Errorf("%d bytes gave %v", size, err)
		}
	}
}
