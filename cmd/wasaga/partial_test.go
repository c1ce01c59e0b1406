package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

func TestReplayCountsAPartOfAHistoryApart(t *testing.T) {
	s := openShop(t, "", map[string]string{
		"two.yaml": strings.NewReplacer("version: one", "version: two", "shop.charge", "shop.debit").Replace(shopWorkflows),
	})
	s.order("o-1")
	prove(t,
		proof{"deploy two.yaml --saga order --force", 0, "Not compared: 1, as the deploy was forced."},
		proof{"migrate order o-1", 0, "EXECUTING"},
		proof{"replay two.yaml --saga order", 0, "0 agree, 0 differ, 0 could not be replayed, 1 were compared only in part"},
		proof{"replay two.yaml --saga order --json o-1 o-1", 0, `"agree":0,"partly":1`},
	)
}

func TestValidateGivesAWarningsLine(t *testing.T) {
	proveIn(t, map[string]string{"wasaga.yaml": "sagas: []\nschedules:\n  - {saga: absent, cron: \"0 0 1 1 *\"}\n"})
	prove(t,
		proof{"validate wasaga.yaml", 0, "warning: wasaga.yaml:3:5: the schedule"},
		proof{"validate wasaga.yaml --json", 0, `"line":3,"column":5`},
	)
}

// openOwnerlessShop is a cluster whose partitions no node may own.
func openOwnerlessShop(t *testing.T) {
	nats, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true})
	if err != nil {
		t.Fatal(err)
	}
	nats.Start()
	t.Cleanup(func() {
		nats.Shutdown()
		nats.WaitForShutdown()
	})
	if !nats.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	openShop(t, fmt.Sprintf("nats: {url: %q}\nstore: {partitions: 2}\ncluster: {node: a, replicas: 1, placement: {\"*\": nobody}}", nats.ClientURL()), nil)
}

func TestCountsFailWithoutAPartition(t *testing.T) {
	openOwnerlessShop(t)
	prove(t, proof{"counts", 1, "the partitions [0 1] did not answer"}, proof{"modules", 1, "the partitions [0 1] did not answer"})
}
