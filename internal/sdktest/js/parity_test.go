//go:build sdks

package js

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

const (
	parityProject = "../../../guest-sdk/js/test/parity"
	// casesInACall keeps a call within the default fuel.
	casesInACall = 25
)

// nodeCase is a case of the parity project, whose check.js explains the rules.
type nodeCase struct{ Rule, Code, Outcome string }

// TestSandboxAgreesWithNode runs the same code in the sandbox and on this machine's Node.
func TestSandboxAgreesWithNode(t *testing.T) {
	module := load(t, parityProject) // This installs the libraries, too.
	cmd := exec.Command("node", "--no-warnings", "node.js")
	cmd.Dir, cmd.Stderr = parityProject, os.Stderr
	cmd.Env = append(cmd.Environ(), "TZ=UTC", "LC_ALL=en_US.UTF-8")
	text, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	var node struct {
		Facts  json.RawMessage
		Groups map[string][]nodeCase
	}
	if err := json.Unmarshal(text, &node); err != nil || len(node.Groups) == 0 {
		t.Fatalf("Node printed %.200s: %v", text, err)
	}
	for group, cases := range node.Groups {
		t.Run(group, func(t *testing.T) {
			var outcomes []string
			for from := 0; from < len(cases); from += casesInACall {
				input := fmt.Sprintf(`{"group":%q,"facts":%s,"from":%d,"to":%d}`, group, node.Facts, from, from+casesInACall)
				var some []string
				output := only(t, (&instance{t: t, program: module}).start(input), abi.KindComplete).Payload
				if err := json.Unmarshal(output, &some); err != nil {
					t.Fatal(err)
				}
				outcomes = append(outcomes, some...)
			}
			compareWithNode(t, cases, outcomes)
		})
	}
}

func compareWithNode(t *testing.T, cases []nodeCase, outcomes []string) {
	if len(outcomes) != len(cases) {
		t.Fatalf("%d outcomes for %d cases", len(outcomes), len(cases))
	}
	var free, refusals int // Of the cases that may go either way.
	for i, c := range cases {
		got := outcomes[i]
		refused := strings.HasPrefix(got, "refused: ") && strings.Contains(got, "is not available in a saga; ")
		ok := got == c.Outcome
		switch c.Rule {
		case "refused":
			ok = refused && !strings.HasPrefix(c.Outcome, "throws ")
		case "close":
			ok = ok || areClose(got, c.Outcome)
		case "either":
			ok = ok || refused
			free++
			if refused {
				refusals++
			}
		}
		if !ok {
			t.Errorf("%s: %.700s\n   Node: %.1500s\nsandbox: %.1500s", c.Rule, c.Code, c.Outcome, got)
		}
	}
	t.Logf("%d cases; %d refused of the %d that may be", len(cases), refusals, free)
	if refusals > free/4 {
		t.Errorf("%d of %d cases were refused, which is more than a quarter", refusals, free)
	}
}

// areClose tells whether two numbers are at most two doubles apart.
func areClose(a, b string) bool {
	x, errX := strconv.ParseFloat(a, 64)
	y, errY := strconv.ParseFloat(b, 64)
	if errX != nil || errY != nil {
		return false
	}
	return math.Nextafter(math.Nextafter(x, y), y) == y
}
