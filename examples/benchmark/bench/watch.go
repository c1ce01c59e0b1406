package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const tick = 10 * time.Millisecond // USER_HZ

type usage struct {
	serverRSS, serverPSS, serverOwn, appRSS int64 // KiB
	ownCores, otherCores                    float64
	syncs                                   map[string]int64 // only with PEERS_STRACE
}

// watch samples memory and CPU from now until to.
func (e *Env) watch(ctx context.Context, to time.Time) (u usage, err error) {
	if os.Getenv("PEERS_STRACE") != "" {
		stop, err := e.traceSyncs()
		if err != nil {
			return u, err
		}
		defer func() { u.syncs = stop() }()
	}
	memory := func() {
		var rss, pss, own int64
		for _, pid := range e.serverPids() {
			rss += kib(pid, "status", "VmHWM:")
			pss += kib(pid, "smaps_rollup", "Pss:")
			own += KiBBesideStore(pid)
		}
		u.serverRSS, u.serverPSS, u.serverOwn = max(u.serverRSS, rss), max(u.serverPSS, pss), max(u.serverOwn, own)
	}
	own, busy, begin := e.ownCPU(), machineCPU(), time.Now()
	for sleep(ctx, min(3*time.Second, time.Until(to))) && time.Until(to) > 0 {
		memory()
	}
	own = e.ownCPU() - own
	busy = machineCPU() - busy
	elapsed := time.Since(begin).Seconds()
	u.ownCores, u.otherCores = own.Seconds()/elapsed, max(0, busy-own).Seconds()/elapsed
	memory()
	u.appRSS = kib(os.Getpid(), "status", "VmHWM:")
	return u, nil
}

// traceSyncs attaches strace to this run's servers, or to this process if the
// peer has none.
func (e *Env) traceSyncs() (stop func() map[string]int64, err error) {
	out := filepath.Join(e.Dir, "strace.txt")
	args := []string{"-q", "-c", "-f", "-e", "trace=fsync,fdatasync", "-o", out}
	pids := e.serverPids()
	if len(pids) == 0 {
		pids = []int{os.Getpid()}
	}
	for _, pid := range pids {
		args = append(args, "-p", strconv.Itoa(pid))
	}
	cmd := exec.Command("strace", args...)
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return func() map[string]int64 {
		_ = cmd.Process.Signal(os.Interrupt)
		_ = cmd.Wait() // It was told to die.
		calls := map[string]int64{}
		for line := range strings.Lines(read(out)) {
			if f := strings.Fields(line); len(f) >= 5 && strings.HasSuffix(f[len(f)-1], "sync") {
				calls[f[len(f)-1]] = number(f[3])
			}
		}
		return calls
	}, nil
}

// serverPids lists the servers and their children (PostgreSQL's backends).
func (e *Env) serverPids() []int {
	pids := slices.Clone(e.servers)
	entries, _ := os.ReadDir("/proc")
	for _, d := range entries {
		if pid, err := strconv.Atoi(d.Name()); err == nil {
			if f := stat(pid); len(f) > 1 && slices.Contains(e.servers, int(number(f[1]))) {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

func (e *Env) ownCPU() (sum time.Duration) {
	for _, pid := range append(e.serverPids(), os.Getpid()) {
		if f := stat(pid); len(f) > 14 {
			for _, v := range f[11:15] { // utime, stime, and those of reaped children
				sum += time.Duration(number(v)) * tick
			}
		}
	}
	return sum
}

func machineCPU() (sum time.Duration) {
	f := strings.Fields(read("/proc/stat"))
	for _, i := range []int{1, 2, 3, 6, 7, 8} { // all but idle and iowait
		sum += time.Duration(number(f[i])) * tick
	}
	return sum
}

func loadAverage() float64 {
	v, _ := strconv.ParseFloat(strings.Fields(read("/proc/loadavg"))[0], 64)
	return v
}

// stat gives the fields of a process's stat file that follow its name.
func stat(pid int) []string {
	s := read(fmt.Sprintf("/proc/%d/stat", pid))
	return strings.Fields(s[strings.LastIndexByte(s, ')')+1:])
}

func kib(pid int, file, key string) int64 {
	for line := range strings.Lines(read(fmt.Sprintf("/proc/%d/%s", pid, file))) {
		if strings.HasPrefix(line, key) {
			return number(strings.Fields(line)[1])
		}
	}
	return 0
}

// KiBBesideStore is a process's PSS without a mapped MDBX file, whose pages are
// the same page cache that the other systems use without being charged for it.
func KiBBesideStore(pid int) (sum int64) {
	inStore := false
	for line := range strings.Lines(read(fmt.Sprintf("/proc/%d/smaps", pid))) {
		switch f := strings.Fields(line); {
		case !strings.HasSuffix(f[0], ":"):
			inStore = filepath.Base(f[len(f)-1]) == "mdbx.dat"
		case f[0] == "Pss:" && !inStore:
			sum += number(f[1])
		}
	}
	return sum
}

// read gives "" for a process that has gone.
func read(name string) string {
	b, _ := os.ReadFile(name)
	return string(b)
}

func number(s string) int64 {
	v, _ := strconv.ParseInt(s, 10, 64)
	return v
}
