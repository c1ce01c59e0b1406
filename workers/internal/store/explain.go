package store

import (
	"errors"

	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// FullRemedy tells an operator how to make room.
const FullRemedy = "free disk space, raise the store's size limit or shorten retention, then send it again"

// Explain gives the failures that a caller can wait out their [service.Code].
func Explain(err error) error {
	switch {
	case errors.Is(err, kv.ErrFull):
		return service.Errorf(service.Full, "nothing was stored: %v; %s", err, FullRemedy)
	case errors.Is(err, kv.ErrClosed):
		return service.Errorf(service.Unavailable, "the server is stopping; send it again")
	}
	return err
}
