// Package demo shows Wasaga at work: it builds the order saga of examples/order,
// and runs it on a real server against stand-in services, all on loopback.
package demo

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/wasaga-runtime/wasaga/examples"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers"
)

const (
	anyPort = "127.0.0.1:0"
	// waitMax is for a saga that takes milliseconds, even on a machine that is swamped.
	waitMax = time.Minute
)

const manifestFormat = `sagas: [order.wasm]
log: {level: error}
retention: {ended: 1h}
effects:
  "*":
    http: {url: "http://%s/"}
    retry: {attempts: %d, initial: 200ms, max: 1s}
    breaker: {failures: 50}
`

// Options configure [Run].
type Options struct {
	// Out gets the story, and Log the errors of the compiler and the server.
	Out, Log io.Writer
	// Stay keeps orders coming until the context ends.
	Stay bool
	// Listen is the server's address; by default a free port on loopback.
	Listen string
}

// Run prints the timelines of an order that completes and of one that is undone.
// It works in a temporary folder, which it removes.
func Run(ctx context.Context, options Options) error {
	dir, err := os.MkdirTemp("", "wasaga-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	fmt.Fprintln(options.Out, "Building the order saga as WebAssembly...")
	if err := build(ctx, dir, options.Log); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return err
	}
	services := &http.Server{Handler: &shop{failures: map[string]int{}}, ReadTimeout: waitMax}
	go func() { _ = services.Serve(listener) }() // If it fails, so do the orders.
	defer services.Close()

	manifest := filepath.Join(dir, "wasaga.yaml")
	if err := os.WriteFile(manifest, fmt.Appendf(nil, manifestFormat, listener.Addr(), attempts), 0o600); err != nil {
		return err
	}
	fmt.Fprintln(options.Out, "Starting a server, and a stand-in shop for it to call...")
	return withServer(ctx, workers.Options{Config: manifest, Listen: cmp.Or(options.Listen, anyPort), Log: errorsOnly{options.Log}},
		func(ctx context.Context, api *client.Client) error { return present(ctx, api, options) })
}

// errorsOnly drops the server's "ready" line, which it logs at any level.
type errorsOnly struct{ io.Writer }

func (w errorsOnly) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(`"level":"INFO"`)) {
		return len(line), nil
	}
	return w.Writer.Write(line)
}

// build puts the example in place of a new project's saga.
func build(ctx context.Context, dir string, log io.Writer) error {
	source := filepath.Join(dir, "source")
	if err := project.New(source, "go"); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(source, "order.go"), examples.Order, 0o600); err != nil {
		return err
	}
	wasm, err := project.Compile(ctx, source, log)
	if err != nil {
		return fmt.Errorf("build the example: %w", err)
	}
	return os.WriteFile(filepath.Join(dir, "order.wasm"), wasm, 0o600)
}

// withServer runs a server for the time of use, whose context ends if the server does.
func withServer(ctx context.Context, options workers.Options, use func(context.Context, *client.Client) error) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	ready, stopped := make(chan string, 1), make(chan error, 1)
	options.OnReady = func(at workers.Addresses) { ready <- at.HTTP }
	go func() {
		stopped <- workers.Run(ctx, options)
		stop()
	}()
	select {
	case err := <-stopped:
		return cmp.Or(err, ctx.Err())
	case url := <-ready:
		transport := &http.Transport{} // No proxy.
		api := &client.Client{URL: url, Transport: transport}
		err := use(ctx, api)
		transport.CloseIdleConnections()
		stop()
		return errors.Join(<-stopped, err)
	}
}

func present(ctx context.Context, api *client.Client, options Options) error {
	for i, scene := range []struct {
		title   string
		trouble trouble
		want    saga.Status
	}{
		{"An order that goes through:", noTrouble, saga.Completed},
		{"An order that the carrier refuses, so the charge and the reservation are undone:", undeliverable, saga.Compensated},
	} {
		instance, err := placeOrder(ctx, api, i+1, scene.trouble, waitMax)
		if err != nil {
			return err
		}
		fmt.Fprintf(options.Out, "\n%s\n\n", scene.title)
		client.PrintTimeline(options.Out, instance)
		if instance.Status != scene.want {
			return fmt.Errorf("the order should have ended %s; the timeline above says what happened", scene.want)
		}
	}
	if !options.Stay {
		fmt.Fprintln(options.Out, "\nNext: 'wasaga demo --stay' keeps orders coming for the console, and 'wasaga new DIR' starts your own saga.")
		return nil
	}
	fmt.Fprintf(options.Out, "\nThe console is at %s/\nOrders keep coming, and a few get stuck: open one and retry it. Ctrl-C stops the demo and deletes its data.\n", api.URL)
	return keepOrdering(ctx, api)
}
