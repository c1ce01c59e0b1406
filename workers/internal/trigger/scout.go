package trigger

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// scout sees to it that the message's tenant has a feed of its own, which starts
// no later than this message.
func (s *session) scout(ctx context.Context, m *message) ([]task, error) {
	token, _, _ := strings.Cut(strings.TrimPrefix(m.subject, "tenant."), ".")
	if s.scouted[token] {
		return nil, nil
	}
	refuse := func(err error) ([]task, error) {
		return []task{{refusal: fmt.Errorf("an event for the saga %q stays unread in its stream: %w", s.key.saga, err)}}, nil
	}
	tenant, err := url.PathUnescape(token)
	if err != nil || wire.Token(tenant) != token {
		return refuse(fmt.Errorf("the tenant in its subject is not percent-encoded as %.200q is", wire.Token(tenant)))
	}
	if err := abi.CheckTenant(tenant); err != nil {
		return refuse(err)
	}
	if err := s.Admit(ctx, tenant); service.Permanent(err) {
		return refuse(err)
	} else if err != nil {
		return nil, err
	}
	if key := (feedKey{tenant, s.key.saga, s.key.kind}); len(s.routesOf(key)) > 0 {
		if err := s.place(ctx, key, func() (position, error) { return s.window.floor(), nil }); err != nil {
			return nil, err
		}
		if err := s.awaitConsumer(ctx, key); err != nil {
			return nil, err
		}
	}
	s.scouted[token] = true
	return nil, nil
}

// awaitConsumer waits for a new tenant's consumer on a stream with interest retention,
// where the lookout's acknowledgement would otherwise delete the message.
func (s *session) awaitConsumer(ctx context.Context, key feedKey) error {
	for s.interest && len(s.routesOf(key)) > 0 {
		_, err := s.stream.Consumer(ctx, key.consumer())
		if !errors.Is(err, jetstream.ErrConsumerNotFound) || !sleep.For(ctx, reopenWaitMin) {
			return err
		}
	}
	return nil
}
