package schedule

import (
	"strings"
	"testing"
	"time"
)

func TestCrontabSpellings(t *testing.T) {
	for text, plain := range map[string]string{
		"10 4 * * 7":                  "10 4 * * 0",
		"10 4 * * 07":                 "10 4 * * 0",
		"0 10 4 * * 7":                "10 4 * * 0",
		"10 4 * * 5-7":                "10 4 * * 0,5,6",
		"10 4 * * 0,7":                "10 4 * * 0",
		"10 4 * * 7-7":                "10 4 * * 0",
		"10 4 * * 0-7":                "10 4 * * *",
		"10 4 * * 1-7":                "10 4 * * *",
		"10 4 * * 7-2":                "10 4 * * 0,1,2",
		"10 4 * * 1-7/2":              "10 4 * * 0,1,3,5",
		"10 4 * * 2-7/2":              "10 4 * * 2,4,6",
		"10 4 * * 1/2":                "10 4 * * 1,3,5",
		"10 4 * * */2,7":              "10 4 * * 0,2,4,6",
		"10 4 13 * 7":                 "10 4 13 * 0",
		"10 4 * * SUN-SAT":            "10 4 * * *",
		"10 4 * * MON-SUN":            "10 4 * * *",
		"10 4 * * SUN-SUN":            "10 4 * * 0",
		"10 4 * * FRI-SUN":            "10 4 * * 0,5,6",
		"10 4 * * fri-7":              "10 4 * * 0,5,6",
		"10 4 * * 6-0":                "10 4 * * 0,6",
		"10 4 * * Fri-Mon":            "10 4 * * 0,1,5,6",
		"10 4 ? * sun":                "10 4 * * 0",
		"10 4 1 * ?":                  "10 4 1 * *",
		"10 4 * January,may Saturday": "10 4 * 1,5 6",
		"10 4 * * tues,thurs":         "10 4 * * 2,4",
		"10 4 1 NOV-FEB *":            "10 4 1 1,2,11,12 *",
		"0 22-3/2 * * *":              "0 0,2,22 * * *",
		"05\t04  * * *":               "5 4 * * *",
		"@DAILY":                      "0 0 * * *",
		"@midnight":                   "0 0 * * *",
		"@annually":                   "0 0 1 1 *",
		"@every\t1h":                  "0 * * * *",
	} {
		ticks, err := Parse(text, time.UTC)
		if err != nil {
			t.Errorf("%q: %v", text, err)
			continue
		}
		want := parse(t, plain, "")
		for at, n := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC), 0; n < 40; at, n = want(at), n+1 {
			if got := ticks(at); !got.Equal(want(at)) {
				t.Errorf("%q after %v: got %v, want %v", text, at, got, want(at))
				break
			}
		}
	}
}

func TestSpellingsWithNoMeaningAreRefused(t *testing.T) {
	for _, text := range []string{"0 0 * * 8", "0 0 * * 5-8", "0 0 * * 8-1", "0 0 * * 5-7/0", "0 0 * * 5-7/x", "0 0 * * 7/-1", "0 0 * * 7/2/2", "0 0 * * sunny", "0 0 * * s",
		"0 24-2 * * *", "0 0 * 13-1 *", "0 0 5-0 * *", "0 0 L * *", "0 0 * * 7#2", "0 0 * * 5-", "@reboot", ", * * * * *", "0 0 * * 7 /bin/job now"} {
		if _, err := Parse(text, time.UTC); err == nil || !strings.Contains(err.Error(), "; ") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
