package host

import (
	"runtime"
	"slices"
	"sync"
	"time"
)

const (
	// spareInstances is how many calls to one module may run beyond one for each
	// core, so that calls which spin until their fuel ends don't hold up the rest.
	spareInstances = 64
	// idleTime is how long an unused instance is kept, give or take as much again.
	idleTime = 15 * time.Second
)

// pool holds a module's pristine instances and counts its calls.
type pool struct {
	idleTime time.Duration

	mu      sync.Mutex
	changed sync.Cond
	idle    []*instance // The one used last is at the end, with its pages still in the CPU's cache.
	unused  int         // How many at the start of idle no call has taken since the last sweep.
	busy    int
	busyMax int
	sweeper *time.Timer // Nil unless a sweep is due.
	closed  bool
}

func newPool(idleTime time.Duration) *pool {
	p := &pool{idleTime: idleTime, busyMax: runtime.GOMAXPROCS(0) + spareInstances}
	p.changed.L = &p.mu
	return p
}

// acquire admits a call. It returns an instance, or nil if the caller must make one.
func (p *pool) acquire() (*instance, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.busy == p.busyMax && !p.closed {
		p.changed.Wait()
	}
	if p.closed {
		return nil, errClosed
	}
	p.busy++
	last := len(p.idle) - 1
	if last < 0 {
		return nil, nil
	}
	i := p.idle[last]
	p.idle, p.unused = slices.Delete(p.idle, last, last+1), min(p.unused, last)
	return i, nil
}

// release ends a call, and keeps its instance unless that is nil.
func (p *pool) release(i *instance) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy--
	if i != nil {
		p.idle = append(p.idle, i)
		if p.sweeper == nil {
			p.sweeper = time.AfterFunc(p.idleTime, p.sweep)
		}
	}
	p.changed.Broadcast()
}

func (p *pool) sweep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.drop(p.unused)
	if len(p.idle) == 0 {
		p.sweeper = nil
	} else {
		p.sweeper.Reset(p.idleTime)
	}
}

func (p *pool) drop(count int) {
	for _, i := range p.idle[:count] {
		i.Close()
	}
	p.idle = slices.Delete(p.idle, 0, count)
	p.unused = len(p.idle)
}

func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.changed.Broadcast()
	for p.busy > 0 {
		p.changed.Wait()
	}
	p.drop(len(p.idle))
	if p.sweeper != nil {
		p.sweeper.Stop()
	}
}
