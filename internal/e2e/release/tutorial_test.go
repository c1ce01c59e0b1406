//go:build release

package release

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

var rewrite = flag.Bool("rewrite", false, "put what the tutorial's commands print into its page")

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	prompt    = regexp.MustCompile(`(?m)^\$ `)
	// varying is what differs between two runs: hashes, ids, times, durations, sizes and fuel.
	varying = regexp.MustCompile(`\b[0-9a-f]{8}[0-9a-f-]*\b|\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[+-][\d:]+)?|\b([\d.]+(µs|ms|s|m))+\b|\d+ bytes|(fuel|call):? \d+`)
)

// TestTutorial does what each block of the page says, and compares the output.
func TestTutorial(t *testing.T) {
	bin := t.TempDir()
	check(t, os.Symlink(wasmtest.BuildCommand(t, root+"/cmd/wasaga"), filepath.Join(bin, "wasaga")))
	s, path := newTerminal(t, bin), filepath.Join(root, "docs/tutorial.md")
	page := read(t, path)
	if !strings.Contains(page, "```console\n$ wasaga new") {
		t.Fatal("the tutorial does not start a project")
	}
	page = codeBlock.ReplaceAllStringFunc(page, func(block string) string {
		parts := codeBlock.FindStringSubmatch(block)
		first, rest, _ := strings.Cut(parts[2], "\n")
		switch parts[1] {
		case "console":
			return "```console\n" + s.play(parts[2]) + "```"
		case "go":
			write(t, filepath.Join(s.dir, strings.TrimPrefix(first, "// ")), s.toFree.Replace(rest))
		case "diff":
			s.edit(strings.TrimPrefix(first, "--- "), rest)
		default:
			t.Fatalf("this test can't follow the block\n%s", block)
		}
		return block
	})
	if *rewrite {
		write(t, path, page)
	}
}

// play runs a block's commands, and gives the block with what they printed.
func (s *terminal) play(block string) (played string) {
	for _, exchange := range prompt.Split(block, -1)[1:] {
		line, want, _ := strings.Cut(exchange, "\n")
		var got string
		switch dir, isCD := strings.CutPrefix(line, "cd "); {
		case isCD:
			s.enter(dir)
		case strings.HasSuffix(line, "# keeps running"):
			got = s.start(line)
		case strings.HasSuffix(line, "# exits with 1"):
			got = s.run(line, 1)
		default:
			got = s.run(line, 0)
		}
		if !*rewrite && gist(got) != gist(want) {
			s.t.Errorf("$ %s\n%sbut the page has\n%sIf that is meant, run this test with -rewrite.", line, got, want)
		}
		played += "$ " + line + "\n" + got
	}
	return played
}

func gist(output string) string {
	return strings.Join(strings.Fields(varying.ReplaceAllString(output, "_")), " ")
}

// edit applies hunks that are parted by "@@", each of which must fit in one place.
func (s *terminal) edit(file, diff string) {
	path := filepath.Join(s.dir, file)
	text := read(s.t, path)
	for hunk := range strings.SplitSeq(diff, "@@\n") {
		var before, after string
		for line := range strings.Lines(hunk) {
			if line[0] != '+' {
				before += line[1:]
			}
			if line[0] != '-' {
				after += line[1:]
			}
		}
		if strings.Count(text, before) != 1 {
			s.t.Fatalf("%s does not have this just once:\n%s", file, before)
		}
		text = strings.Replace(text, before, after, 1)
	}
	write(s.t, path, text)
}
