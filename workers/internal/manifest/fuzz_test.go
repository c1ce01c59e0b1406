package manifest

import (
	"math/big"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/schedule"
)

// FuzzSetting reads one text as a duration, a size, a schedule and text with variables.
func FuzzSetting(f *testing.F) {
	for _, seed := range []string{
		"0s", "250ms", "1h30m", "30d", "1d0.5h", "36500d", "65535d1ns",
		"512MiB", "20 gb", "8388608TiB", "30 2 * * MON-FRI", "*/7 * * 29 2 ?", "@hourly", "@every 90s", "${SET}$${SET}${UNSET:-a b}", "${",
	} {
		f.Add(seed, uint32(1_806_190_000)) // Hours before Berlin's clocks jump.
	}
	berlin, err := schedule.Zone("Europe/Berlin")
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text string, seconds uint32) {
		checkAsDuration(t, text)
		checkAsSize(t, text)
		checkAsSchedule(t, text, time.Unix(int64(seconds), 0), berlin)
		checkAsVariables(t, text)
	})
}

// checkAsDuration holds that a duration means what it does in Go, and survives being written.
func checkAsDuration(t *testing.T, text string) {
	d, err := abi.ParseDuration(text)
	if want, goErr := time.ParseDuration(text); goErr == nil && ((err == nil) != (0 <= want && want <= abi.DurationMax) || err == nil && d != abi.Duration(want)) {
		t.Errorf("%q read as %s, %v; Go reads %s", text, d, err, want)
	}
	if err != nil {
		return
	}
	if again, err := abi.ParseDuration(d.String()); err != nil || again != d || d < 0 || d > abi.Duration(abi.DurationMax) {
		t.Errorf("%q read as %d, written as %s, and read again as %d, %v", text, d, d, again, err)
	}
}

var sizeSyntax = regexp.MustCompile(`(?s)^([0-9]+)(.*)$`)

func checkAsSize(t *testing.T, text string) {
	var want *big.Int
	if parts := sizeSyntax.FindStringSubmatch(text); parts != nil {
		if unit, known := units[strings.ToUpper(strings.TrimSpace(parts[2]))]; known {
			want, _ = new(big.Int).SetString(parts[1], 10)
			want.Mul(want, big.NewInt(unit))
		}
	}
	var got Size
	err := got.UnmarshalText([]byte(text))
	if fits := want != nil && want.IsInt64(); fits != (err == nil) || fits && int64(got) != want.Int64() {
		t.Errorf("%q read as %d, %v; want %v", text, got, err, want)
	}
}

// checkAsSchedule holds that ticks advance, and don't depend on when one asks.
func checkAsSchedule(t *testing.T, text string, after time.Time, zone *time.Location) {
	ticks, err := schedule.Parse(text, zone)
	if err != nil {
		return
	}
	for range 3 {
		tick := ticks(after)
		if tick.IsZero() {
			return
		}
		if late := ticks(tick.Add(-time.Second)); !tick.After(after) || !late.Equal(tick) {
			t.Fatalf("%q after %v ticks at %v, but a second before that at %v", text, after, tick, late)
		}
		after = tick
	}
}

// checkAsVariables holds that any text can be escaped, and that a value is never expanded itself.
func checkAsVariables(t *testing.T, text string) {
	expand := func(source string) (string, error) {
		n := &yamlfile.Node{Kind: yamlfile.String, Text: source}
		err := n.ExpandEnv(func(name string) (string, bool) {
			if name == "SET" {
				return text, true
			}
			return "", false
		})
		return n.Text, err
	}
	same := []string{strings.ReplaceAll(text, "${", "$${"), "${SET}"}
	if !strings.Contains(text, "}") {
		same = append(same, "${UNSET:-"+text+"}")
	}
	for _, source := range same {
		if got, err := expand(source); err != nil || got != text {
			t.Errorf("%q became %q, %v; want %q", source, got, err, text)
		}
	}
	if got, err := expand(text); !strings.Contains(text, "${") && (err != nil || got != text) {
		t.Errorf("%q became %q, %v", text, got, err)
	}
}
