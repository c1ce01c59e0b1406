package schedule

import (
	"strings"
	"testing"
	"time"
)

func parse(t *testing.T, text, zoneName string) Ticks {
	t.Helper()
	zone, err := Zone(zoneName)
	if err != nil {
		t.Fatal(err)
	}
	ticks, err := Parse(text, zone)
	if err != nil {
		t.Fatal(err)
	}
	return ticks
}

func TestTicks(t *testing.T) {
	const layout = "2006-01-02T15:04:05"
	for _, c := range []struct{ cron, zone, after, want string }{
		{"30 6 * * MON", "Asia/Kolkata", "2027-01-01T00:00:00", "2027-01-04T01:00:00 2027-01-11T01:00:00"},
		{"@every 90s", "", "2027-01-01T00:00:07", "2027-01-01T00:01:30 2027-01-01T00:03:00"},
		// A time that the clocks skip comes when they jump.
		{"30 2 * * *", "Europe/Berlin", "2027-03-27T12:00:00", "2027-03-28T01:00:00 2027-03-29T00:30:00"},
		{"30 2 * * *", "America/New_York", "2027-03-13T12:00:00", "2027-03-14T07:00:00 2027-03-15T06:30:00"},
		// A time that they show twice comes once, but an hourly tick goes on.
		{"30 2 * * *", "Europe/Berlin", "2027-10-30T12:00:00", "2027-10-31T00:30:00 2027-11-01T01:30:00"},
		{"30 1 * * *", "America/New_York", "2027-11-06T12:00:00", "2027-11-07T05:30:00 2027-11-08T06:30:00"},
		{"30 1 * * *", "America/New_York", "2027-11-07T06:10:00", "2027-11-08T06:30:00"},
		{"@hourly", "Europe/Berlin", "2027-10-30T23:30:00", "2027-10-31T00:00:00 2027-10-31T01:00:00 2027-10-31T02:00:00"},
	} {
		ticks := parse(t, c.cron, c.zone)
		at, _ := time.Parse(layout, c.after)
		for want := range strings.FieldsSeq(c.want) {
			if at = ticks(at); at.UTC().Format(layout) != want {
				t.Errorf("%s in %s: got %v, want %s", c.cron, c.zone, at.UTC(), want)
			}
		}
	}
}

func TestBadExpressions(t *testing.T) {
	for _, text := range []string{"", "* * *", "61 * * * *", "0 0 30 2 *", "@every 1500ms", "@every 0s", "TZ=UTC", "@sometimes"} {
		if _, err := Parse(text, time.UTC); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestCatchUpIsBounded(t *testing.T) {
	ticks, now := parse(t, "* * * * * *", ""), time.Unix(1_800_000_000, 0)
	for _, c := range []struct {
		down        time.Duration
		limit, want int
		more        bool
	}{{3 * time.Second, 100, 3, false}, {100 * time.Second, 100, 100, false}, {10 * 365 * 24 * time.Hour, 100, 100, true}, {time.Hour, 0, 0, true}, {-time.Minute, 5, 0, false}} {
		found, more := ticks.latest(now.Add(-c.down), now, c.limit)
		if len(found) != c.want || more != c.more || c.want > 0 && !found[c.want-1].Equal(now) {
			t.Errorf("%+v: got %d, %v", c, len(found), more)
		}
	}
}
