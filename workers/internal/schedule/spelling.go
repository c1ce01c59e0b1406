package schedule

import (
	"slices"
	"strconv"
	"strings"
)

// field is a cron field, whose values go round from first through count of them.
type field struct {
	first, count int
	// last is the highest number that may be written. Sunday is both 0 and 7.
	last  int
	names []string
}

// fields are in the order of a line that has seconds.
var fields = []field{
	{first: 0, count: 60, last: 59},
	{first: 0, count: 60, last: 59},
	{first: 0, count: 24, last: 23},
	{first: 1, count: 31, last: 31},
	{first: 1, count: 12, last: 12, names: strings.Fields("january february march april may june july august september october november december")},
	{first: 0, count: 7, last: 7, names: strings.Fields("sunday monday tuesday wednesday thursday friday saturday")},
}

// respell writes out as numbers what crontabs have and the library refuses: 7 for
// Sunday, longer names, and ranges that wrap. The library judges all the rest.
func respell(words []string) string {
	if len(words) != len(fields) && len(words) != len(fields)-1 {
		return strings.Join(words, " ")
	}
	var plain []string
	for i, f := range fields[len(fields)-len(words):] {
		items := strings.Split(words[i], ",")
		for j, item := range items {
			if values := f.values(item); values != nil {
				items[j] = strings.Join(values, ",")
			}
		}
		plain = append(plain, strings.Join(items, ","))
	}
	return strings.Join(plain, " ")
}

// values lists what LOW[-HIGH][/STEP] names; nil if the item is anything else.
func (f field) values(item string) (values []string) {
	span, stepText, stepped := strings.Cut(item, "/")
	lowText, highText, ranged := strings.Cut(span, "-")
	low, ok := f.number(lowText)
	high, step := low, 1
	if ok && ranged {
		high, ok = f.number(highText)
	} else if stepped {
		high = max(low, f.first+f.count-1)
	}
	if stepped {
		step, _ = strconv.Atoi(stepText) // What is no number gives zero.
	}
	if !ok || step < 1 {
		return nil
	}
	if high < low {
		high += f.count
	}
	for n := range (high-low)/step + 1 {
		values = append(values, strconv.Itoa(f.first+(low+n*step-f.first)%f.count))
	}
	return values
}

// number reads a value, or three or more of the first letters of its name.
func (f field) number(text string) (n int, ok bool) {
	const lettersMin = 3
	if i := slices.IndexFunc(f.names, func(name string) bool { return len(text) >= lettersMin && strings.HasPrefix(name, text) }); i >= 0 {
		return f.first + i, true
	}
	n, err := strconv.Atoi(text)
	return n, err == nil && f.first <= n && n <= f.last
}
