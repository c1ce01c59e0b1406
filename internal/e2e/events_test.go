package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const natsListener = "nats: {listen: \"127.0.0.1:0\"}\n"

// connect does not reconnect: once a server is gone, its port may be anyone's.
func connect(t *testing.T, url string) jetstream.JetStream {
	t.Helper()
	conn, err := nats.Connect(url, nats.NoReconnect(), nats.Timeout(patience))
	check(t, err)
	t.Cleanup(conn.Close)
	return must(jetstream.New(conn, jetstream.WithDefaultTimeout(patience)))
}

func (s *server) jetStream() jetstream.JetStream { return connect(s.t, s.addresses.Load().NATS) }

// emit publishes an aggregate's event, whose id follows from its arguments.
func emit(ctx context.Context, js jetstream.JetStream, aggregate, eventType, payload string) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	envelope := fmt.Appendf(nil, `{"event_id":"%s %s","event_type":%[2]q,"payload":%s}`, aggregate, eventType, payload)
	_, err := js.Publish(ctx, "aggregate."+aggregate, envelope)
	return err
}

// factIDs lists the event ids under which a fact is on the stream.
func factIDs(t *testing.T, js jetstream.JetStream, subject, factType string) (ids []string) {
	stream := must(js.Stream(t.Context(), "WORKFLOW_EVENTS"))
	for after := uint64(0); after < stream.CachedInfo().State.LastSeq; {
		message, err := stream.GetMsg(t.Context(), after+1, jetstream.WithGetMsgSubject(subject))
		if err != nil {
			break
		}
		var fact struct {
			ID   string `json:"event_id"`
			Type string `json:"event_type"`
		}
		check(t, json.Unmarshal(message.Data, &fact))
		if after = message.Sequence; fact.Type == factType && !slices.Contains(ids, fact.ID) {
			ids = append(ids, fact.ID)
		}
	}
	return ids
}

const (
	registration = `{"customer":"ann"}`
	contract     = `{"limit":9007199254740993}`
)

// expectOnboarded checks that each part of testdata/onboard.yaml happened, under one id.
func (s shop) expectOnboarded(js jetstream.JetStream, id string) {
	t := s.t
	t.Helper()
	in := s.expect("onboard", id, saga.Completed)
	var inputs []string
	for _, entry := range s.history("onboard", id) {
		inputs = append(inputs, string(entry.Input.Kind))
	}
	if slices.Sort(inputs); strings.Join(inputs, " ") != "event result result result start timer" || string(in.Output) != "9007199254740993" {
		t.Errorf("its inputs were %v and its output is %s", inputs, in.Output)
	}
	child := in.Steps[1].CommandID
	s.expect("verify", child, saga.Completed)
	own := s.ledger.distinct(id)
	if len(own) != 2 || own[0].Step != "greet" || len(s.ledger.distinct(child)) != 1 {
		t.Fatalf("the services saw %+v, and of the child %+v", own, s.ledger.distinct(child))
	}
	want := submitted{own[1].Key, "Account", "account-" + id, `{"step":"open","limit":9007199254740993,"proof":"ann"}`}
	if got := commandIn(t, own[1]); got != want {
		t.Errorf("the Gateway got %+v, want %+v", got, want)
	}
	var facts []string
	eventually(t, "the fact is published", func() bool {
		facts = factIDs(t, js, "workflow_event.onboard."+id, "Onboarded")
		return len(facts) > 0
	})
	if len(facts) > 1 {
		t.Errorf("the fact has the ids %v", facts)
	}
	s.expectNoDeadLetters()
}

// submitted is a SubmitCommandRequest.
type submitted struct {
	CommandID     string `json:"command_id"`
	AggregateType string `json:"aggregate_type"`
	AggregateID   string `json:"aggregate_id"`
	Payload       string `json:"payload_json"`
}

func commandIn(t *testing.T, r request) (command submitted) {
	check(t, json.Unmarshal([]byte(r.Body), &command))
	return command
}

func TestAWorkflowWithATriggerAWaitAChildAndAGateway(t *testing.T) {
	t.Parallel()
	s := newShop(t, natsListener)
	js := s.start().jetStream()
	check(t, emit(t.Context(), js, "Customer.c-1", "CustomerRegistered", registration))
	check(t, emit(t.Context(), js, "Customer.c-1", "CustomerRegistered", registration))
	eventually(t, "the saga waits", func() bool { return s.exists("onboard", "c-1") && len(s.history("onboard", "c-1")) == 3 })
	check(t, emit(t.Context(), js, "Customer.c-1", "ContractSigned", contract))
	s.expectOnboarded(js, "c-1")
}

func TestTheUnpaidOrderExample(t *testing.T) {
	t.Parallel()
	const example, name = "../../examples/unpaid-order", "unpaid-order"
	s, services := newServer(t, ""), newLedger(t)
	s.copyIn(example + "/wasaga.yaml")
	s.buildIn(example)
	s.env = []string{"SERVICES_URL=" + services.url, "NATS_LISTEN=127.0.0.1:0"}
	js := s.start().jetStream()
	check(t, emit(t.Context(), js, "Order.paid", "OrderPlaced", `{"sku":"A","cents":1200}`))
	check(t, emit(t.Context(), js, "Order.unpaid", "OrderPlaced", `{"sku":"A","cents":1200,"pay_within_seconds":1}`))
	for i, order := range []string{"paid", "unpaid", "paid"} {
		check(t, emit(t.Context(), js, fmt.Sprint("Payment.", i), "PaymentReceived", fmt.Sprintf(`{"order_id":%q,"cents":600}`, order)))
	}
	s.expect(name, "paid", saga.Completed)
	unpaid := s.expect(name, "unpaid", saga.Compensated)
	if !strings.Contains(unpaid.Reason, "not paid in time") || unpaid.UpdatedAt.Std().Sub(unpaid.StartedAt.Std()) < time.Second {
		t.Errorf("got %s", unpaid.JSON)
	}
	for id, want := range map[string]string{
		"paid":   `inventory.reserve {"type":"AcceptOrder"} {"type":"ConfirmOrder"}`,
		"unpaid": `inventory.release inventory.reserve {"type":"AcceptOrder"} {"type":"CancelOrder"}`,
	} {
		var got []string
		for _, r := range services.received(id) {
			if command := commandIn(t, r); command.AggregateID == id {
				got = append(got, command.Payload)
			} else {
				got = append(got, r.Effect)
			}
		}
		if slices.Sort(got); strings.Join(got, " ") != want {
			t.Errorf("for %s the services saw %v", id, got)
		}
	}
}
