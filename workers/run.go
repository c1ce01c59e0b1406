// Package workers runs a Wasaga server inside a Go program, as 'wasaga serve' does.
//
// [Run] reads a manifest and serves until its context ends. Whatever it has
// answered for is on disk, so a process that is killed instead loses nothing. For
// effect handlers alone, use the package workers/effect, which needs no cgo.
package workers

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Options configure [Run]. The zero value serves wasaga.yaml in the working folder.
type Options struct {
	// Config is the manifest's path.
	Config string
	// Mode is "saga", "effect" or, by default, "combined".
	Mode string
	// Listen replaces the manifest's, so that processes can share one.
	Listen string
	// Watch rebuilds and reloads whenever a source, a saga's file or the manifest is saved.
	Watch bool
	// Reload makes the server reread the manifest on each signal.
	Reload <-chan os.Signal
	// Log defaults to standard error.
	Log io.Writer
	// OnReady is called once, when the server takes requests. An outside NATS
	// server may still be down then; /ready says so.
	OnReady func(Addresses)
}

// Addresses are the URLs that a server listens on, with the ports that it was given.
type Addresses struct {
	HTTP string
	// NATS is empty unless the embedded server has a listener.
	NATS string
}

// Run serves until ctx ends or the server is told to drain. It then stops taking
// work, finishes what is in flight and returns nil.
func Run(ctx context.Context, options Options) error {
	mode := cmp.Or(service.Mode(options.Mode), service.ModeCombined)
	if mode != service.ModeCombined && mode != service.ModeSaga && mode != service.ModeEffect {
		return fmt.Errorf("there is no mode %q; use saga, effect or combined", options.Mode)
	}
	if options.Log == nil {
		options.Log = os.Stderr
	}
	n, err := newNode(options, mode)
	if err != nil {
		return err
	}
	return n.run(ctx)
}

func (n *node) run(ctx context.Context) error {
	defer n.close()
	defer context.AfterFunc(ctx, n.Drain)()
	if err := n.start(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	if n.intake.Err() == nil {
		n.announce()
	}
	var broken <-chan struct{}
	if n.sagas != nil && n.sagas.store != nil {
		broken = n.sagas.store.Broken()
	}
	for {
		select {
		case <-broken: // Nothing can be drained, and a start recovers as it does from a crash.
			return fmt.Errorf("%w; all that was accepted is on disk: check the disk and its free space, then start the server again", n.sagas.store.Err())
		case <-n.options.Reload:
			_, _ = n.Reload(ctx) // It logs its outcome.
		case err := <-n.serveErr:
			n.Drain()
			n.finish()
			return fmt.Errorf("serve HTTP: %w", err)
		case err := <-n.failed:
			n.Drain()
			n.finish()
			return err
		case <-n.intake.Done():
			n.finish()
			return nil
		}
	}
}
