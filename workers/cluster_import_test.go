package workers

import (
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func TestImportPurgesCommandsOrSaysThatItCouldNot(t *testing.T) {
	t.Parallel()
	b := bustest.Connect(t, bustest.Broker(t).Client())
	check(t, b.Publish(t.Context(), "effect.charge.1", "", []byte("{}")))
	check(t, purgeOwnCommands(t.Context(), b))
	if left := must(b.JS.Stream(t.Context(), wire.StreamCommands)).CachedInfo().State.Msgs; left != 0 {
		t.Errorf("%d commands are left", left)
	}
	check(t, b.JS.DeleteStream(t.Context(), wire.StreamCommands))
	check(t, purgeOwnCommands(t.Context(), b))
	b.Conn.Close()
	if purgeOwnCommands(t.Context(), b) == nil {
		t.Error("a stream that did not answer passed for none")
	}
}
