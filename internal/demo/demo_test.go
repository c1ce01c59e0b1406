package demo

import (
	"bufio"
	"context"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// settled waits for an order that may not have been placed yet.
func settled(t *testing.T, api *client.Client, id string, want saga.Status) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(50 * time.Millisecond) {
		instance, err := api.Get(t.Context(), sagaName, id, 0)
		if err == nil && instance.Status == want {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s should be %s; got %+v, %v", id, want, instance, err)
		}
	}
}

func TestStay(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	reader, writer := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- Run(ctx, Options{Out: writer, Log: os.Stderr, Stay: true})
		writer.Close()
	}()

	api, story := &client.Client{}, ""
	for lines := bufio.NewScanner(reader); api.URL == "" && lines.Scan(); {
		story += lines.Text() + "\n"
		if url, found := strings.CutPrefix(lines.Text(), "The console is at "); found {
			api.URL = strings.TrimSuffix(url, "/")
		}
	}
	if api.URL == "" {
		t.Fatalf("%v, after:\n%s", <-ended, story)
	}
	rest := story
	for _, want := range []string{"shipping.ship", "\nCOMPLETED", "payments.refund", "inventory.release", "\nCOMPENSATED"} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Errorf("%q is not in its place in:\n%s", want, story)
		}
	}

	for id, statuses := range map[string][2]saga.Status{
		"o-3-refund-refused": {saga.CompensationFailed, saga.Compensated},
		"o-4-carrier-silent": {saga.Suspended, saga.Completed},
	} {
		settled(t, api, id, statuses[0])
		if _, err := api.Operate(ctx, sagaName, id, saga.InputRetry, client.Operation{}, 0); err != nil {
			t.Fatal(err)
		}
		settled(t, api, id, statuses[1])
	}

	stop()
	if err := <-ended; err != nil {
		t.Error(err)
	}
	if left, err := os.ReadDir(temporary); len(left) > 0 || err != nil {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
