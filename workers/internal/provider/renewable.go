package provider

import "sync"

// renewable holds a client, with its connections, and replaces it when an attempt
// times out: a connection may have gone silent while a new one would work. The old
// client is closed only when its last attempt ends, as those may just be slow.
type renewable[T any] struct {
	open  func() (T, error)
	close func(T)

	mu      sync.Mutex
	current *generation[T]
}

// generation is one client.
type generation[T any] struct {
	value T
	owner *renewable[T]
	users int // The attempts, and the owner while it is current.
}

// newRenewable also gives the function that closes it.
func newRenewable[T any](open func() (T, error), closeValue func(T)) (*renewable[T], func(), error) {
	value, err := open()
	if err != nil {
		return nil, nil, err
	}
	r := &renewable[T]{open: open, close: closeValue}
	r.current = &generation[T]{value, r, 1}
	return r, func() {
		r.mu.Lock()
		last := r.current
		r.mu.Unlock()
		last.release(false)
	}, nil
}

func (r *renewable[T]) take() *generation[T] {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current.users++
	return r.current
}

func (g *generation[T]) release(timedOut bool) {
	r := g.owner
	r.mu.Lock()
	if g.users--; timedOut && r.current == g {
		if value, err := r.open(); err == nil { // Otherwise the old client is better than none.
			r.current = &generation[T]{value, r, 1}
			g.users--
		}
	}
	unused := g.users == 0
	r.mu.Unlock()
	if unused && timedOut {
		go r.close(g.value) // Saying goodbye on a silent connection can take seconds.
	} else if unused {
		r.close(g.value)
	}
}
