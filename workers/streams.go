package workers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/telemetry"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	// streamsInterval is how soon a deleted stream is back; streamsRetry, how soon after trouble.
	streamsInterval = 2 * time.Second
	streamsRetry    = 100 * time.Millisecond
)

var streams = []string{wire.StreamCommands, wire.StreamEvents, wire.StreamAggregates}

// connect starts the embedded server if there is to be one, and does not wait for an outside one.
func (n *node) connect() (err error) {
	options := n.first.Bus()
	if n.first.NATS.URL == "" && n.mode != service.ModeEffect {
		embedded := n.first.Broker()
		embedded.Log = n.log
		if n.broker, err = broker.Start(embedded); err != nil {
			return err
		}
		n.onClose(n.broker.Close)
		options, n.addresses.NATS = n.broker.Client(), n.broker.URL()
	}
	if options.Log = n.log; n.mode != service.ModeEffect {
		options.Streams = n.first.Streams()
	}
	if n.bus, err = bus.Connect(options); err == nil {
		n.onClose(n.bus.Close)
	}
	return err
}

// firstStreams fails the start on an outside server that can't work as it is set
// up. Any other trouble may pass, and /ready tells of it meanwhile.
func (n *node) firstStreams(ctx context.Context) error {
	if n.ensureStreams(ctx, &streamState{}); n.broker == nil && bus.Unsuitable(n.natsErr()) {
		return n.natsErr()
	}
	return nil
}

// streamState is what one look at the streams remembers for the next.
type streamState struct {
	commandsCreated time.Time
	reported        string
}

func (n *node) keepStreams() {
	var state streamState
	for wait := streamsRetry; ; {
		select {
		case <-n.intake.Done():
			return
		case <-time.After(wait):
		}
		if n.ensureStreams(n.intake, &state); n.bus.Connected() && n.natsErr() != nil {
			wait = min(2*wait, streamsInterval)
		} else if wait = streamsInterval; n.natsErr() != nil {
			wait = streamsRetry
		}
	}
}

// ensureStreams makes what is missing, and notes the outcome for the probes.
func (n *node) ensureStreams(ctx context.Context, state *streamState) {
	err := n.connectionErr()
	if err == nil {
		err = n.bus.Ensure(ctx)
	}
	if err == nil && n.sagas != nil {
		err = n.checkCommands(ctx, state)
	}
	if ctx.Err() != nil {
		return
	}
	if n.streamsErr.Store(&err); err == nil {
		state.reported = ""
	} else if err.Error() != state.reported {
		state.reported = err.Error()
		n.log.Warn("NATS is not usable, so steps wait; still trying", "error", err)
	}
}

// checkCommands has the owed steps sent again when their stream has lost them.
func (n *node) checkCommands(ctx context.Context, state *streamState) error {
	commands, err := n.bus.JS.Stream(ctx, wire.StreamCommands)
	if err != nil {
		return err
	}
	purged, err := n.purgeAfterRestore(ctx, commands)
	created := commands.CachedInfo().Created
	if purged || !state.commandsCreated.IsZero() && !created.Equal(state.commandsCreated) {
		n.sagas.keeper.Resweep()
	}
	state.commandsCreated = created
	return err
}

// purgeAfterRestore drops the commands of a store that was newer than this one.
// No saga would hear their results or undo them.
func (n *node) purgeAfterRestore(ctx context.Context, commands jetstream.Stream) (purged bool, err error) {
	marker := n.first.DataPath(restoredMarker)
	if _, err := os.Stat(marker); errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if info := commands.CachedInfo(); info.Config.Metadata[bus.OwnerKey] != bus.Owner {
		n.log.Warn("the store was restored, and the commands stream is not Wasaga's to purge; commands newer than the backup may still run")
	} else if err := commands.Purge(ctx); err != nil {
		return false, fmt.Errorf("purge %s after a restore: %w", wire.StreamCommands, err)
	} else {
		n.log.Info("purged the commands after a restore; those still owed are sent again", "commands", info.State.Msgs)
	}
	return true, os.Remove(marker)
}

func (n *node) connectionErr() error {
	if n.bus.Connected() {
		return nil
	}
	cause := cmp.Or(n.bus.Conn.LastError(), errors.New("no server answers"))
	return fmt.Errorf("not connected to %s (%w); check that it runs, and nats.url and its credentials", n.natsName(), cause)
}

func (n *node) natsErr() error {
	if err := n.connectionErr(); err != nil {
		return err
	}
	if err := n.streamsErr.Load(); err != nil {
		return *err
	}
	return nil
}

func (n *node) natsName() string {
	if n.broker != nil {
		return "embedded"
	}
	return bus.Redact(n.first.Bus().URL)
}

// consumerLags asks the broker, so it also covers the consumers of other processes' effects.
func (n *node) consumerLags(ctx context.Context) (lags []telemetry.ConsumerLag) {
	if !n.bus.Connected() {
		return nil
	}
	for _, name := range streams {
		stream, err := n.bus.JS.Stream(ctx, name)
		if err != nil {
			continue // wasaga_ready tells of it.
		}
		for c := range stream.ListConsumers(ctx).Info() {
			if name == wire.StreamCommands || strings.HasPrefix(c.Name, wire.ConsumerName("")) {
				lags = append(lags, telemetry.ConsumerLag{Stream: name, Consumer: c.Name, Messages: c.NumPending + uint64(c.NumAckPending)})
			}
		}
	}
	return lags
}
