package cluster

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

// The first byte of a value on the shelf.
const (
	shelvedHere     = 'v'
	shelvedAsObject = 'o' // The object's name follows.
)

// shelvedBytesMax is the largest value that every node keeps in memory.
const shelvedBytesMax = 64 << 10

func objectOf(e entry) string {
	if len(e.value) == 0 || e.value[0] != shelvedAsObject {
		return ""
	}
	return string(e.value[1:])
}

func (s *storage) shelve(ctx context.Context, key string, value []byte, when guard) error {
	stored := append([]byte{shelvedHere}, value...)
	if len(value) > min(shelvedBytesMax, chunkBytes(s.log.conn)/2) {
		name := "shelf/" + rand.Text() // Never shared or reused, so it is safe to delete once replaced.
		if err := s.putObject(ctx, name, bytes.NewReader(value), int64(len(value))); err != nil {
			return err
		}
		stored = append([]byte{shelvedAsObject}, name...)
	}
	return s.replaceShelved(ctx, key, stored, when)
}

func (s *storage) replaceShelved(ctx context.Context, key string, stored []byte, when guard) error {
	key = shelfPrefix + escape(key)
	old := s.state.entry(key)
	if _, err := s.state.put(ctx, key, stored, when); err != nil {
		return err
	}
	s.dropObject(ctx, objectOf(old))
	return nil
}

func (s *storage) unshelve(ctx context.Context, e entry) ([]byte, error) {
	if name := objectOf(e); name != "" {
		object, err := s.openObject(ctx, name)
		if err != nil {
			return nil, err
		}
		return io.ReadAll(object)
	}
	if len(e.value) == 0 {
		return nil, nil
	}
	return bytes.Clone(e.value[1:]), nil
}

// shelf is the replicated [service.Shelf].
type shelf struct {
	cluster *Cluster
	// epoch, if set, is that of the catalog's lease, on which every write then depends.
	epoch *atomic.Uint64
}

// Shelf gives the map that all nodes share.
func (c *Cluster) Shelf() service.Shelf { return shelf{cluster: c} }

func (s shelf) guard() guard {
	if s.epoch == nil {
		return guard{}
	}
	return s.cluster.state.at(catalogKey, s.epoch.Load())
}

func (s shelf) Get(ctx context.Context, key string) (value []byte, err error) {
	const attempts = 5 // A large value can be replaced while we look for it.
	for range attempts {
		if err = s.cluster.state.sync(ctx); err == nil {
			value, err = s.cluster.unshelve(ctx, s.cluster.state.entry(shelfPrefix+escape(key)))
		}
		if !errors.Is(err, jetstream.ErrObjectNotFound) || !sleep.For(ctx, retryPause) {
			break
		}
	}
	return value, unavailable(err)
}

func (s shelf) Put(ctx context.Context, key string, value []byte) error {
	return unavailable(s.cluster.shelve(ctx, key, value, s.guard()))
}

func (s shelf) Delete(ctx context.Context, key string) error {
	return unavailable(s.cluster.replaceShelved(ctx, key, nil, s.guard()))
}

func (s shelf) Keys(ctx context.Context, prefix string) (keys []string, err error) {
	if err := s.cluster.state.sync(ctx); err != nil {
		return nil, unavailable(err)
	}
	for token := range s.cluster.state.under(shelfPrefix) {
		if key := unescape(token); strings.HasPrefix(key, prefix) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys, nil
}

func checkpointKey(tenant, sagaName, stream string) string {
	return checkpointPrefix + escape(tenant) + "." + escape(sagaName) + "." + escape(stream)
}

// Checkpoint implements [service.Service].
func (c *Cluster) Checkpoint(ctx context.Context, tenant, sagaName, stream string) (service.Checkpoint, error) {
	err := c.state.sync(ctx)
	checkpoint := decode[service.Checkpoint](c.state.entry(checkpointKey(tenant, sagaName, stream)))
	checkpoint.Tenant, checkpoint.Saga, checkpoint.Stream = tenant, sagaName, stream
	return checkpoint, unavailable(err)
}

// SaveCheckpoint implements [service.Service]. Only the leading node can, so a
// deposed one can't undo a replay.
func (c *Cluster) SaveCheckpoint(ctx context.Context, checkpoint service.Checkpoint) error {
	lead := c.view.Load().leases[leadKey]
	if lead.Session != c.session {
		return errNotLeading
	}
	checkpoint.SavedAt = saga.At(time.Now())
	_, err := c.state.put(ctx, checkpointKey(checkpoint.Tenant, checkpoint.Saga, checkpoint.Stream), encode(checkpoint), c.state.at(leadKey, lead.revision))
	return unavailable(err)
}

// Catalog is the shelf as the catalog needs it: one node writes at a time. It
// implements [service.SharedShelf].
type Catalog struct {
	shelf
	// turn is held by whoever takes, has or gives back the lease.
	turn chan struct{}
	held atomic.Uint64
}

// Catalog gives the catalog's shelf.
func (c *Cluster) Catalog() *Catalog { return &c.catalog }

// Lock implements [service.SharedShelf].
func (k *Catalog) Lock(ctx context.Context) (unlock func(), err error) {
	c := k.cluster
	ctx, cancel := context.WithTimeout(ctx, holdTime)
	defer cancel()
	busy := service.Errorf(service.Unavailable, "another change of the deployments is under way, or NATS does not answer; try again")
	select {
	case k.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, busy
	}
	for {
		v := c.view.Load()
		if l := v.leases[catalogKey]; !l.live || l.Session == c.session {
			if epoch, err := c.take(ctx, v, catalogKey); err == nil {
				k.held.Store(epoch)
				return func() {
					c.release(c.running, catalogKey, epoch)
					<-k.turn
				}, nil
			}
		}
		if !sleep.Until(ctx, v.outdated, 4*retryPause) {
			<-k.turn
			return nil, busy
		}
	}
}

// tidy frees the lease if this node has it and nobody here knows.
func (k *Catalog) tidy(ctx context.Context) {
	select {
	case k.turn <- struct{}{}:
		if l := k.cluster.view.Load().leases[catalogKey]; l.Session == k.cluster.session {
			k.cluster.release(ctx, catalogKey, l.revision)
		}
		<-k.turn
	default:
	}
}

// HoldElsewhere implements [service.SharedShelf].
func (k *Catalog) HoldElsewhere(ctx context.Context, versions []service.VersionRef) (leased []service.VersionRef, err error) {
	c := k.cluster
	if err := c.nodes.sync(ctx); err != nil {
		return nil, unavailable(err)
	}
	c.look()
	results, err := c.askOthers(ctx, &call{Op: opHold, Versions: versions, Number: service.Number(k.held.Load())})
	for _, result := range results {
		leased = append(leased, result.Versions...)
	}
	return leased, err
}

// hold keeps versions from being leased here until the catalog's lease has left
// the epoch, and this node has read what was written under it.
func (c *Cluster) hold(versions []service.VersionRef, epoch uint64) *answer {
	leased, release := c.hooks.Hold(versions)
	go func() {
		defer release()
		c.until(c.running, func(v *view) bool {
			now := c.state.entry(catalogKey).revision
			if l := v.leases[catalogKey]; now == epoch && l.revision == epoch && !l.live {
				c.release(c.running, catalogKey, epoch) // Fence the holder, which may only be paused.
			}
			return now > epoch
		})
		for c.hooks.Refresh(c.running) != nil && sleep.For(c.running, beatInterval) {
		}
	}()
	return &answer{Versions: leased}
}

// askOthers calls every other live node, and gives the answers that came by name.
func (c *Cluster) askOthers(ctx context.Context, request *call) (results map[string]*answer, err error) {
	var mu sync.Mutex
	var asking sync.WaitGroup
	results = map[string]*answer{}
	for name, p := range c.view.Load().peers {
		if p.Session == c.session {
			continue
		}
		asking.Go(func() {
			result, failure := c.callPeer(ctx, p, request)
			mu.Lock()
			defer mu.Unlock()
			if failure != nil {
				err = failure
			} else {
				results[name] = result
			}
		})
	}
	asking.Wait()
	return results, err
}

// Spread returns once the other nodes have taken up what is on the shelf. One
// that does not answer does so as soon as it hears from NATS again.
func (c *Cluster) Spread(ctx context.Context) {
	if _, err := c.askOthers(ctx, &call{Op: opRefresh}); err != nil && ctx.Err() == nil {
		c.logger.Warn("a node has not confirmed the latest deployments", "error", err)
	}
}
