package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	sagaName = "order"
	// orderInterval and the manifest's retention of an hour bound the store.
	orderInterval = 400 * time.Millisecond
	// stuckMax is how many orders may wait for an operator in each status.
	stuckMax = 3
	// firstOrder follows the two whose timelines are printed.
	firstOrder = 3
)

// rota is the troubles that orders take in turn. Stuck ones come first, so that
// there is something to mend at once.
var rota = [24]trouble{0: refundRefused, 1: carrierSilent, 4: flaky, 7: undeliverable, 10: slow, 13: declined, 17: flaky, 20: slow}

var stuckAs = map[trouble]saga.Status{refundRefused: saga.CompensationFailed, carrierSilent: saga.Suspended}

var (
	customers = []string{"Ada", "Björn", "Chidi", "Dolores", "恵美", "Farid", "Grace"}
	products  = []string{"KAYAK-RED", "PADDLE-L", "TOWEL", "SUN-HAT", "BEACH-CHAIR"}
)

func placeOrder(ctx context.Context, api *client.Client, n int, t trouble, wait time.Duration) (*client.Instance, error) {
	id := strings.TrimSuffix(fmt.Sprintf("o-%d-%s", n, t), "-")
	input, err := json.Marshal(map[string]any{
		"id": id, "customer": customers[n%len(customers)], "sku": products[n%len(products)],
		"quantity": 1 + n%3, "cents": 1299 * (1 + n%11), "address": fmt.Sprintf("%d Beach Drive", 1+n%200),
		"failShip": t == undeliverable || t == refundRefused,
	})
	if err != nil {
		return nil, err
	}
	return api.Start(ctx, sagaName, id, input, wait)
}

// keepOrdering returns nil when the context ends.
func keepOrdering(ctx context.Context, api *client.Client) error {
	ticker := time.NewTicker(orderInterval)
	defer ticker.Stop()
	for turn := 0; ; turn++ {
		t, err := nextTrouble(ctx, api, turn)
		if err == nil {
			_, err = placeOrder(ctx, api, firstOrder+turn, t, 0)
		}
		if err != nil && ctx.Err() == nil {
			return err
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

func nextTrouble(ctx context.Context, api *client.Client, turn int) (trouble, error) {
	t := rota[turn%len(rota)]
	status, sticks := stuckAs[t]
	if !sticks {
		return t, nil
	}
	stuck, err := api.List(ctx, url.Values{"name": {sagaName}, "status": {string(status)}})
	if len(stuck.Items) >= stuckMax {
		return noTrouble, err
	}
	return t, err
}
