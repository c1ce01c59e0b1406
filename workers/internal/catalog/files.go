package catalog

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/program"
)

const (
	// idleUnload is how long an old version stays loaded without a call.
	idleUnload = time.Minute
	// spareMax is how many old versions may wait out that time; each Wasm one
	// holds its code and a pool of instances. Beyond it they go after idleCrowded.
	spareMax    = 4
	idleCrowded = time.Second
)

// files are the loaded sources, by hash. Tenants share them: no call leaves a trace in one.
type files struct {
	loader *program.Loader
	log    *slog.Logger
	mu     sync.Mutex
	loaded map[string]*file
}

type file struct {
	hash string
	// The next three are set when ready is closed.
	ready chan struct{}
	*program.File
	programs map[string]abi.Program
	err      error

	users    int
	lastUsed time.Time
}

// sourceFunc fetches what is to be loaded, and the name that errors call it by.
type sourceFunc func(ctx context.Context, hash string) (filename string, source []byte, err error)

func given(filename string, source []byte) sourceFunc {
	return func(context.Context, string) (string, []byte, error) { return filename, source, nil }
}

func hashOf(source []byte) string {
	sum := sha256.Sum256(source)
	return hex.EncodeToString(sum[:])
}

// acquire loads a file once however many ask, and keeps it loaded until release.
func (s *files) acquire(ctx context.Context, hash string, fetch sourceFunc) (*file, error) {
	s.mu.Lock()
	f, known := s.loaded[hash]
	if !known {
		f = &file{hash: hash, ready: make(chan struct{})}
		s.loaded[hash] = f
	}
	f.users++
	s.mu.Unlock()
	if !known {
		s.load(context.WithoutCancel(ctx), f, fetch) // Others may be waiting for it.
	}
	if <-f.ready; f.err != nil {
		return nil, f.err
	}
	return f, nil
}

func (s *files) load(ctx context.Context, f *file, fetch sourceFunc) {
	defer close(f.ready)
	filename, source, err := fetch(ctx, f.hash)
	if err == nil {
		f.File, err = s.loader.Load(ctx, filename, source)
	}
	if f.err = err; err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.loaded, f.hash)
		return
	}
	f.programs = map[string]abi.Program{}
	for _, p := range f.Programs {
		f.programs[p.Describe().Name] = p
	}
}

func (s *files) release(f *file) {
	now := time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	f.users, f.lastUsed = f.users-1, now
}

func (s *files) has(hash string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.loaded[hash] != nil
}

// unload frees the idle files that new instances do not get.
func (s *files) unload(active map[string]bool, now time.Time) {
	s.mu.Lock()
	var spare, idle []*file
	for hash, f := range s.loaded {
		if f.users == 0 && !active[hash] {
			spare = append(spare, f)
		}
	}
	slices.SortFunc(spare, func(a, b *file) int { return b.lastUsed.Compare(a.lastUsed) })
	for rank, f := range spare {
		if unused := now.Sub(f.lastUsed); unused > idleUnload || rank >= spareMax && unused > idleCrowded {
			delete(s.loaded, f.hash)
			idle = append(idle, f)
		}
	}
	s.mu.Unlock()
	for _, f := range idle {
		if err := f.Close(); err != nil {
			s.log.Warn("could not free a version", "version", f.hash, "error", err)
		}
	}
}
