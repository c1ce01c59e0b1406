package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// The codes with which a server says that a request passes one of its limits.
const (
	codeConsumersMax      jetstream.ErrorCode = 10026
	codeStreamsMax        jetstream.ErrorCode = 10027
	codeAccountDisabled   jetstream.ErrorCode = 10039
	codeStorageExhausted  jetstream.ErrorCode = 10047
	codeInvalidStream     jetstream.ErrorCode = 10052
	codeMaxBytesRequired  jetstream.ErrorCode = 10113
	codeAckPendingMax     jetstream.ErrorCode = 10121
	codeStreamBytesMax    jetstream.ErrorCode = 10122
	codeInactiveThreshold jetstream.ErrorCode = 10153
)

// unsuitable is a server whose version or settings keep Wasaga from working.
type unsuitable struct{ error }

func (u unsuitable) Unwrap() error { return u.error }

// Unsuitable reports whether only a change to the NATS server or the manifest can mend err.
func Unsuitable(err error) bool {
	_, ok := errors.AsType[unsuitable](err)
	return ok
}

// olderThan reports whether the server is known to be older than 2.minor.
func (b *Bus) olderThan(minor int) bool {
	var has [2]int
	_, err := fmt.Sscanf(b.Conn.ConnectedServerVersion(), "%d.%d", &has[0], &has[1])
	return err == nil && has[0] == 2 && has[1] < minor
}

// RequireVersion fails if the server is known to be older than 2.minor.
func (b *Bus) RequireVersion(minor int, who string) error {
	if b.olderThan(minor) {
		return unsuitable{fmt.Errorf("the NATS server is version %s, and %s needs 2.%d or later; upgrade the server at nats.url", b.Conn.ConnectedServerVersion(), who, minor)}
	}
	return nil
}

// checkVersion refuses the servers that would ignore a consumer's filters, and hand it every message.
func (b *Bus) checkVersion() error {
	if b.Connected() {
		b.doublesPercent.Store(b.olderThan(15))
	}
	return b.RequireVersion(10, "Wasaga")
}

// Answer acknowledges a delivery, or with data says something else of it. A lost answer costs a redelivery.
//
// Before 2.15 a server may listen for it with each "%" of the consumer's name
// doubled. Some patch releases do not, so such a server gets both spellings.
func (b *Bus) Answer(reply string, data []byte) {
	_ = b.Conn.Publish(reply, data)
	if b.doublesPercent.Load() && strings.Contains(reply, "%") {
		_ = b.Conn.Publish(strings.ReplaceAll(reply, "%", "%%"), data)
	}
}

// ExplainStream names the setting behind a refusal to make or change a stream.
// Pass the stream's configuration if the manifest can bound its size, else nil.
func ExplainStream(err error, sizable *jetstream.StreamConfig) error {
	const sizeKeys = "nats.commands.max_size, nats.events.max_size and nats.aggregates.max_size"
	sized := sizable != nil && sizable.MaxBytes > 0
	var remedy string
	switch {
	case hasCode(err, codeMaxBytesRequired) && sizable == nil:
		remedy = "this stream can't have a limit, so turn off the NATS account's max_bytes_required"
	case hasCode(err, codeMaxBytesRequired):
		remedy = "the NATS account has max_bytes_required, so set " + sizeKeys
	case hasCode(err, codeStreamBytesMax) && sized:
		remedy = "raise the NATS account's disk_max_stream_bytes, or lower " + sizeKeys
	case hasCode(err, codeStorageExhausted) && sized:
		remedy = "raise the NATS server's max_file_store or the account's max_file, or lower " + sizeKeys
	case hasCode(err, codeStreamsMax):
		remedy = "raise the NATS account's max_streams"
	case hasCode(err, codeAccountDisabled):
		remedy = "enable jetstream in the NATS account"
	default:
		return err
	}
	return unsuitable{fmt.Errorf("%w; %s", err, remedy)}
}

// withinWindow sets up a stream, with the server's own duplicate window if it allows no longer one.
func withinWindow(ctx context.Context, config jetstream.StreamConfig, setUp func(context.Context, jetstream.StreamConfig) (jetstream.Stream, error)) (jetstream.Stream, error) {
	stream, err := setUp(ctx, config)
	if hasCode(err, codeInvalidStream) && strings.Contains(err.Error(), "duplicates window") {
		config.Duplicates = 0
		return setUp(ctx, config)
	}
	return stream, err
}

// CreateConsumer makes a consumer, with lower limits if the server, the account or
// the stream allows no more. Its CachedInfo has those in force.
func (b *Bus) CreateConsumer(ctx context.Context, stream jetstream.Stream, config jetstream.ConsumerConfig) (consumer jetstream.Consumer, err error) {
	err = b.withinLimits(config, func(config jetstream.ConsumerConfig) (err error) {
		consumer, err = stream.CreateConsumer(ctx, config)
		return err
	})
	return consumer, err
}

func (b *Bus) withinLimits(config jetstream.ConsumerConfig, create func(jetstream.ConsumerConfig) error) error {
	if err := b.checkVersion(); err != nil {
		return err
	}
	for {
		err := create(config)
		switch limit := ackPendingLimit(err); {
		case limit > 0 && limit < config.MaxAckPending:
			config.MaxAckPending = limit
		case hasCode(err, codeInactiveThreshold) && config.InactiveThreshold != 0:
			config.InactiveThreshold = 0 // The stream's own then holds.
		case hasCode(err, codeConsumersMax):
			return fmt.Errorf("%w; raise max_consumers of the NATS account or the stream", err)
		default:
			return err
		}
	}
}

// ackPendingLimit reads the limit from a refusal, the only place where a server tells it.
func ackPendingLimit(err error) (limit int) {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == codeAckPendingMax {
		limit, _ = strconv.Atoi(refusal.Description[strings.LastIndexByte(refusal.Description, ' ')+1:])
	}
	return limit
}

// Within lowers wanted to a consumer's limit, of which zero or less means none.
func Within(wanted, limit int) int {
	if limit > 0 {
		return min(wanted, limit)
	}
	return wanted
}
