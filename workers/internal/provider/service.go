package provider

import (
	"maps"
	"slices"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// Service is an effect worker whose routes come from the manifest.
type Service struct{ *executor.Executor }

// NewService starts a worker that takes nothing until it is configured.
func NewService(b *bus.Bus, options executor.Options) *Service {
	return &Service{executor.New(b, options)}
}

// Configure replaces the providers, or changes nothing if it fails. The keys are
// tenants, or [executor.AnyTenant]; paths are relative to dir.
func (s *Service) Configure(dir string, tenants map[string]Config) error {
	b := newBuilder(dir)
	for _, tenant := range slices.Sorted(maps.Keys(tenants)) {
		b.add(tenant, tenants[tenant])
	}
	if err := b.problems.Err(); err != nil {
		b.close()
		return err
	}
	s.Executor.Configure(b.routes, b.close)
	return nil
}
