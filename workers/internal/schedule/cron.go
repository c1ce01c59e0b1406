package schedule

import (
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // A container may have no zone files.

	"github.com/robfig/cron/v3"

	"github.com/wasaga-runtime/wasaga/abi"
)

var parser = cron.NewParser(cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor)

// everyHour is a spec's Hour with all 24 set.
const everyHour = 1<<24 - 1

// Ticks gives the first tick after a time; zero if there is none.
type Ticks func(after time.Time) time.Time

// Zone finds a time zone by its IANA name; empty means UTC.
func Zone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" { // Machines of one cluster could disagree on that.
		return nil, fmt.Errorf("%.64q is not a time zone; write one such as UTC or Europe/Berlin", name)
	}
	return zone, nil
}

// Parse reads five cron fields, six with seconds first, @daily and its like, or
// "@every 90s". The ticks depend on nothing but the text and the zone.
func Parse(text string, zone *time.Location) (Ticks, error) {
	words := strings.Fields(strings.ToLower(text))
	if len(words) > 0 && words[0] == "@every" {
		return parseInterval(strings.Join(strings.Fields(text)[1:], " "))
	}
	if strings.Contains(text, "TZ=") {
		return nil, errors.New(`the time zone does not go in the expression; give it as "timezone"`)
	}
	parsed, err := parser.Parse(respell(words))
	if err != nil {
		return nil, fmt.Errorf(`%.80q is not a cron expression (%w); write one such as "30 6 * * MON-FRI"`, text, err)
	}
	spec := parsed.(*cron.SpecSchedule)
	spec.Location = time.UTC // The library loses its way where clocks change, so it only ever sees a wall clock.
	ticks := byWallClock(spec, zone)
	if spec.Hour&everyHour == everyHour {
		ticks = byRealTime(spec, zone)
	}
	if spec.Second == 0 || ticks(time.Now()).IsZero() { // With no second, the search would try each of five years'.
		return nil, fmt.Errorf("%.80q names no time in the next five years; check its day and month", text)
	}
	return ticks, nil
}

// parseInterval counts from 1970, so that a restart does not shift the ticks.
func parseInterval(text string) (Ticks, error) {
	interval, err := abi.ParseDuration(text)
	if err != nil {
		return nil, err
	}
	seconds := int64(time.Duration(interval) / time.Second)
	if seconds == 0 || time.Duration(interval)%time.Second != 0 {
		return nil, fmt.Errorf("the interval %s is not a whole number of seconds; write one such as 90s or 6h", interval)
	}
	return func(after time.Time) time.Time { return time.Unix((after.Unix()/seconds+1)*seconds, 0) }, nil
}

// byRealTime ticks whenever the zone's clocks show a time that the spec names.
func byRealTime(spec *cron.SpecSchedule, zone *time.Location) Ticks {
	return func(after time.Time) time.Time {
		from := after.Truncate(time.Second).Add(time.Second).In(zone)
		for {
			shown := wallClock(from)
			wall := spec.Next(shown.Add(-time.Second))
			if wall.IsZero() {
				return wall
			}
			tick, change := from.Add(wall.Sub(shown)), offsetEnd(from)
			if change.IsZero() || tick.Before(change) {
				return tick
			}
			from = change
		}
	}
}

// offsetEnd gives a later time before which t's offset does not change; zero if it never does.
func offsetEnd(t time.Time) time.Time {
	_, end := t.ZoneBounds()
	if !end.IsZero() && !end.After(t) { // ZoneBounds takes a leap year to end a day early.
		return end.Add(24 * time.Hour)
	}
	return end
}

// byWallClock makes a time of day come once on the days that clocks change, be
// it skipped or shown twice.
func byWallClock(spec *cron.SpecSchedule, zone *time.Location) Ticks {
	return func(after time.Time) time.Time {
		for wall := spec.Next(wallClock(after.In(zone))); !wall.IsZero(); wall = spec.Next(wall) {
			if tick := firstInstant(wall, zone); tick.After(after) {
				return tick
			}
		}
		return time.Time{}
	}
}

// wallClock gives what the clock shows, as if in UTC.
func wallClock(t time.Time) time.Time {
	_, offset := t.Zone()
	return t.UTC().Add(time.Duration(offset) * time.Second)
}

// firstInstant is when the zone's clocks first show wall, or jump past it.
func firstInstant(wall time.Time, zone *time.Location) time.Time {
	t := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), 0, zone)
	start, end := t.ZoneBounds()
	switch shown := wallClock(t); {
	case shown.Before(wall):
		return end
	case shown.After(wall):
		return start
	}
	_, earlierOffset := start.Add(-time.Second).Zone()
	if earlier := wall.Add(-time.Duration(earlierOffset) * time.Second); earlier.Before(start) {
		return earlier
	}
	return t
}

// latest gives the last count ticks in (after, until], and whether there were more.
// It looks back ever further, so that a long outage costs no more than a short one.
func (ticks Ticks) latest(after, until time.Time, count int) (found []time.Time, more bool) {
	for span := time.Minute; ; span *= 2 {
		from := until.Add(-span)
		whole := !from.After(after)
		if whole {
			from = after
		}
		found = found[:0]
		for tick := ticks(from); !tick.IsZero() && !tick.After(until); tick = ticks(tick) {
			found = append(found, tick)
		}
		if more = len(found) > count; more || whole {
			return found[max(0, len(found)-count):], more
		}
	}
}
