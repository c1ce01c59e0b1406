package cluster

import (
	"context"
	"errors"
	"fmt"
)

// Until a snapshot includes some of it, a log that was emptied has no gap to show
// for it. So the sequence of its first message, its origin, is kept in the state.

// noteOrigin must come before a partition's first commit.
func (s *storage) noteOrigin(ctx context.Context, sh shard) error {
	key := originPrefix + sh.String()
	known := s.state.entry(key)
	if len(known.value) > 0 {
		return nil
	}
	first, err := s.firstOf(ctx, sh)
	if err == nil {
		_, err = s.state.put(ctx, key, encode(first), s.state.at(key, known.revision))
	}
	if errors.Is(err, errConflict) { // An earlier attempt or owner has noted it.
		return nil
	}
	return err
}

// checkOrigin is for a log that was never trimmed.
func (s *storage) checkOrigin(ctx context.Context, sh shard) error {
	origin := decode[uint64](s.state.entry(originPrefix + sh.String()))
	if origin == 0 {
		return nil
	}
	first, err := s.firstOf(ctx, sh)
	if err == nil && first != origin {
		return fmt.Errorf("%w: its first message, %d, is gone; restore NATS's storage, or import a backup", errGap, origin)
	}
	return err
}

func (s *storage) firstOf(ctx context.Context, sh shard) (sequence uint64, err error) {
	err = persist(ctx, func(ctx context.Context) error {
		first, err := s.log.next(ctx, sh.subject(), 0)
		sequence = first.Sequence
		return err
	})
	return sequence, err
}
