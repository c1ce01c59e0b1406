package engine

import (
	"context"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// lazyProgram loads its version when the rules first need it. A duplicate, a
// pause or a terminate then works even if the version can't be loaded.
type lazyProgram struct {
	ctx     context.Context
	engine  *Engine
	ref     abi.Ref
	version string

	lease service.Lease
	// err is kept for the caller to check, since Describe can't return it.
	err error
}

func (p *lazyProgram) load() error {
	if p.lease.Program == nil && p.err == nil {
		p.lease, p.err = p.engine.programs.Acquire(p.ctx, p.ref, p.version)
	}
	return p.err
}

func (p *lazyProgram) release() {
	if p.lease.Release != nil {
		p.lease.Release()
	}
}

func (p *lazyProgram) Describe() abi.Description {
	if p.load() != nil {
		return abi.Description{}
	}
	return p.lease.Program.Describe()
}

func (p *lazyProgram) Call(export string, input []byte) (abi.Reply, error) {
	if err := p.load(); err != nil {
		return abi.Reply{}, err
	}
	calls := p.engine.admission.tenant(p.ref.Tenant).calls
	calls <- struct{}{}
	defer func() { <-calls }()
	return p.lease.Program.Call(export, input)
}
