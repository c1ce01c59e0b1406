package schedule

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTheSundayOnWhichBeirutsClocksGoForward(t *testing.T) {
	got := parse(t, "0 * * * SUN", "Asia/Beirut")(time.Date(2027, 3, 25, 0, 0, 0, 0, time.UTC))
	if want := time.Date(2027, 3, 27, 22, 0, 0, 0, time.UTC); !got.Equal(want) {
		t.Errorf("got %v, want %v", got.UTC(), want)
	}
}

// rule is a cron line as lists; an empty one is a star.
type rule struct{ minutes, hours, days, months, weekdays []int }

func (r rule) String() string {
	var fields []string
	for _, values := range [][]int{r.minutes, r.hours, r.days, r.months, r.weekdays} {
		field := "*"
		if len(values) > 0 {
			field = strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ",")
		}
		fields = append(fields, field)
	}
	return strings.Join(fields, " ")
}

func (r rule) names(wall time.Time) bool {
	has := func(values []int, value int) bool { return len(values) == 0 || slices.Contains(values, value) }
	day, weekday := has(r.days, wall.Day()), has(r.weekdays, int(wall.Weekday()))
	onDay := day && weekday
	if len(r.days) > 0 && len(r.weekdays) > 0 {
		onDay = day || weekday
	}
	return onDay && has(r.minutes, wall.Minute()) && has(r.hours, wall.Hour()) && has(r.months, int(wall.Month()))
}

// grain divides every minute that a rule names, and every offset of the zones below.
const grain = 15 * time.Minute

func shownAt(at time.Time, zone *time.Location) time.Time {
	t := at.In(zone)
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), 0, 0, time.UTC)
}

// watch finds the ticks in (from, until] by looking at the clock, as docs/triggers.md words them.
func (r rule) watch(zone *time.Location, from, until time.Time) (ticks []time.Time) {
	latest := shownAt(from, zone)
	for at := from.Add(grain); !at.After(until); at = at.Add(grain) {
		shown, due := shownAt(at, zone), false
		for latest.Before(shown) {
			latest = latest.Add(grain)
			due = due || r.names(latest)
		}
		if len(r.hours) == 0 {
			due = r.names(shown)
		}
		if due {
			ticks = append(ticks, at)
		}
	}
	return ticks
}

// oddDays lists the days on which a zone's clocks change, and the ends of leap
// years, where the standard library misjudges how long an offset lasts.
func oddDays(zone *time.Location) (days []time.Time) {
	for _, year := range []int{2011, 2014, 2018, 2027, 2028, 2040} {
		day := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		for ; day.Year() == year; day = day.AddDate(0, 0, 1) {
			_, before := day.In(zone).Zone()
			_, after := day.AddDate(0, 0, 1).In(zone).Zone()
			// Some zones once changed at a minute past midnight, which is off the grain.
			if _, change := day.In(zone).ZoneBounds(); before != after && change.Truncate(grain).Equal(change) {
				days = append(days, day)
			}
		}
		if year%4 == 0 {
			days = append(days, day.AddDate(0, 0, -1))
		}
	}
	return days
}

func randomRule(random *rand.Rand, near time.Time) rule {
	some := func(pick func() int) (values []int) {
		for range max(random.IntN(5)-2, 0) {
			values = append(values, pick())
		}
		return values
	}
	nearby := func() time.Time { return near.AddDate(0, 0, random.IntN(4)-1) }
	var months []int
	if random.IntN(3) == 0 {
		months = []int{int(nearby().Month()), int(time.July)} // July has every day, so the rule names some time.
	}
	return rule{
		minutes:  append(some(func() int { return 15 * random.IntN(4) }), 15*random.IntN(4)),
		hours:    some(func() int { return (22 + random.IntN(7)) % 24 }),
		days:     some(func() int { return nearby().Day() }),
		months:   months,
		weekdays: some(func() int { return int(nearby().Weekday()) }),
	}
}

func TestTicksAreWhatTheClockShows(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name := range strings.FieldsSeq(`Asia/Beirut America/Havana America/Santiago America/Asuncion America/Sao_Paulo Africa/Cairo Atlantic/Azores
		Asia/Tehran Asia/Amman Asia/Gaza America/Nuuk Australia/Lord_Howe Pacific/Apia Pacific/Fakaofo Pacific/Chatham Pacific/Norfolk Antarctica/Troll
		Antarctica/Casey Asia/Pyongyang Africa/Casablanca Europe/Dublin Europe/Berlin Europe/Moscow America/New_York America/St_Johns Asia/Kathmandu UTC`) {
		zone, err := Zone(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, day := range oddDays(zone) {
			for range 12 {
				r, from, until := randomRule(random, day), day.AddDate(0, 0, -3), day.AddDate(0, 0, 4)
				if wrong := firstWrongTick(parse(t, r.String(), name), r.watch(zone, from, until), from, until, random); wrong != "" {
					t.Errorf("%q in %s: %s", r, name, wrong)
				}
			}
		}
	}
}

// firstWrongTick asks for each tick from the one before, and from an instant in between.
func firstWrongTick(ticks Ticks, want []time.Time, from, until time.Time, random *rand.Rand) string {
	for _, tick := range want {
		between := from.Add(time.Duration(random.Int64N(int64(tick.Sub(from)))))
		for _, after := range []time.Time{from, between, tick.Add(-time.Nanosecond)} {
			if got := ticks(after); !got.Equal(tick) {
				return fmt.Sprintf("after %v came %v, want %v", after, got.UTC(), tick)
			}
		}
		from = tick
	}
	if got := ticks(from); !got.IsZero() && !got.After(until) {
		return fmt.Sprintf("after %v came %v, want none before %v", from, got.UTC(), until)
	}
	return ""
}
