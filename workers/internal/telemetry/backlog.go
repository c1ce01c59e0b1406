package telemetry

import (
	"io"
	"sync"
	"time"
)

const (
	// backlogBytesMax outlasts a reader's pause of some seconds at debug level.
	backlogBytesMax = 8 << 20
	flushWait       = 2 * time.Second
)

// Backlog stands between a logger and its reader. Transitions log under their
// instance's lock, so a pipe that nobody reads would otherwise stop every saga.
type Backlog struct {
	out     io.Writer
	dropped func(lines int)

	mu      sync.Mutex
	pending []byte
	lost    int
	written chan struct{} // Nil unless a writer runs; closed when it has caught up.
}

// NewBacklog writes to out. Once that takes lines again, dropped is told how many did not fit.
func NewBacklog(out io.Writer, dropped func(lines int)) *Backlog {
	return &Backlog{out: out, dropped: dropped}
}

// Write takes one whole line, and never waits.
func (b *Backlog) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.pending) >= backlogBytesMax {
		b.lost++
		return len(line), nil
	}
	if b.pending = append(b.pending, line...); b.written == nil {
		b.written = make(chan struct{})
		go b.run()
	}
	return len(line), nil
}

func (b *Backlog) run() {
	for {
		b.mu.Lock()
		lines, lost := b.pending, b.lost
		if b.pending, b.lost = nil, 0; len(lines) == 0 {
			close(b.written)
			b.written = nil
			b.mu.Unlock()
			return
		}
		b.mu.Unlock()
		if lost > 0 {
			b.dropped(lost)
		}
		_, _ = b.out.Write(lines) // There is nowhere to report a failure to.
	}
}

// Flush waits, but not long, until all is written.
func (b *Backlog) Flush() {
	b.mu.Lock()
	written := b.written
	b.mu.Unlock()
	if written != nil {
		select {
		case <-written:
		case <-time.After(flushWait):
		}
	}
}
