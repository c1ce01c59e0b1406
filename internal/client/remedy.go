package client

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// remedy is a command that mends a stuck instance, and the case in which it is right.
type remedy struct {
	when   string
	action saga.InputKind
	flags  []string
}

// PrintRemedies writes the commands that mend a stuck instance, ready to paste
// into a shell. Each also gets flags.
func PrintRemedies(w io.Writer, in *Instance, flags []string) {
	for _, r := range remedies(in) {
		args := slices.Concat([]string{in.Name, in.ID}, r.flags, flags)
		if strings.HasPrefix(in.Name, "-") || strings.HasPrefix(in.ID, "-") {
			args = slices.Concat(r.flags, flags, []string{"--", in.Name, in.ID})
		}
		for i := range args {
			args[i] = quote(args[i])
		}
		fmt.Fprintf(w, "\n%s:\n  wasaga %s %s\n", terminal.Line(r.when), r.action, strings.Join(args, " "))
	}
}

func remedies(in *Instance) (all []remedy) {
	ledger := saga.Instance{Steps: in.Steps}
	var head saga.Held
	if len(in.Held) > 0 {
		head = in.Held[0]
	}
	switch {
	case in.Status == saga.CompensationFailed:
		for i := range in.Steps {
			all = append(all, undoRemedies(in.Steps, &in.Steps[i])...)
		}
	case in.Block == saga.BlockPaused:
		all = []remedy{{"To let it go on", saga.InputResume, nil}}
	case in.Block == saga.BlockFault:
		all = faultRemedies(in, head)
	case in.Block == saga.BlockPivotUnknown:
		for i := range in.Steps {
			if s := &in.Steps[i]; s.Mode == abi.Pivot && s.Result == abi.Unknown {
				all = slices.Concat(all, sendAgain(s), outcomes(s))
			}
		}
	case in.Block == saga.BlockAfterPivot:
		if s := ledger.Step(head.Name); head.Kind == saga.InputResult && s != nil {
			all = append(sendAgain(s), resolved(s, "If %q was done by other means (add --output JSON with its result)", "--result", "succeeded"))
		} else if head.Kind == saga.InputDeadline {
			all = []remedy{{"To let it go on past its deadline", saga.InputResume, nil}}
		} else if head.TimedOut() {
			all = []remedy{{"To let it wait on past the timeout", saga.InputResume, nil}}
		}
		all = append(all, remedy{"If you finish its work by hand", saga.InputTerminate, nil})
	}
	return all
}

func faultRemedies(in *Instance, head saga.Held) []remedy {
	all := []remedy{{"Once a mended version is deployed", saga.InputMigrate, nil}}
	if head.Kind == saga.InputEvent || head.Kind == saga.InputTimer {
		all = append(all, remedy{fmt.Sprintf("To drop the %s %q and go on", head.Kind, head.Name), saga.InputResume, []string{"--skip"}})
	}
	// With nothing held, it is the undo program that failed.
	if head.Kind != "" && !slices.ContainsFunc(in.Steps, func(s saga.Step) bool { return s.Mode == abi.Pivot && s.Result != abi.Failed }) {
		all = append(all, remedy{"To undo what it has done", saga.InputCancel, nil})
	}
	return all
}

// undoRemedies gives those for a forward step, if it could not be undone.
func undoRemedies(steps []saga.Step, s *saga.Step) (all []remedy) {
	failed := slices.IndexFunc(steps, func(undo saga.Step) bool {
		return undo.Compensates == s.CommandID && !undo.Superseded && (undo.Result == abi.Failed || undo.Result == abi.Unknown)
	})
	switch {
	case s.UndoError == "" && failed < 0:
		return nil
	case s.UndoError != "" && s.Result == abi.Unknown:
		all = outcomes(s)
	case failed >= 0 && steps[failed].Kind != abi.KindSaga:
		all = []remedy{{fmt.Sprintf("To try the undo of %q again", s.Name), saga.InputRetry, []string{"--step", s.Name}}}
	}
	return append(all, resolved(s, "If you have undone %q by hand", "--undone"))
}

func sendAgain(s *saga.Step) []remedy {
	if s.Kind == abi.KindSaga {
		return nil // The child has ended under that id.
	}
	return []remedy{{fmt.Sprintf("To send %q again, under the same idempotency key", s.Name), saga.InputRetry, []string{"--step", s.Name}}}
}

func outcomes(s *saga.Step) []remedy {
	return []remedy{
		resolved(s, "If %q took effect (add --output JSON with its result)", "--result", "succeeded"),
		resolved(s, "If %q did not, and never will", "--result", "failed"),
	}
}

func resolved(s *saga.Step, when string, flags ...string) remedy {
	return remedy{fmt.Sprintf(when, s.Name), saga.InputResolve, append([]string{"--step", s.Name}, flags...)}
}

var plainWord = regexp.MustCompile(`^[\w@+:,./-]+$`)

// quote makes text one word for a POSIX shell. What a terminal would act on is
// spelled in octal, which bash, zsh and ksh read.
func quote(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	if terminal.Line(text) == text {
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
	word := []byte("$'")
	for _, c := range []byte(text) {
		if plainWord.Match([]byte{c}) {
			word = append(word, c)
		} else {
			word = fmt.Appendf(word, `\%03o`, c)
		}
	}
	return string(word) + "'"
}
