//go:build sdks

package sdktest

import (
	"encoding/json"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

// nativeOrder is the order saga in native Go: the benchmark's baseline. Like the
// Rust example, it is a state machine that reads only the fields that it needs.
type nativeOrder struct{}

type orderState struct {
	ID       string   `json:"id"`
	FailShip bool     `json:"failShip"`
	Tokens   []string `json:"tokens"`
}

type orderRequest struct {
	Step  string `json:"step"`
	Order string `json:"order"`
	After string `json:"after"`
	Fail  bool   `json:"fail,omitempty"`
}

type orderItem struct {
	Kind    abi.Kind `json:"kind"`
	Step    string   `json:"step,omitempty"`
	Effect  string   `json:"effect,omitempty"`
	Payload any      `json:"payload"`
	Mode    abi.Mode `json:"mode,omitempty"`
}

func (nativeOrder) Describe() abi.Description {
	return abi.Description{ABI: abi.Version, Name: "order"}
}

func (nativeOrder) Call(export string, data []byte) (abi.Reply, error) {
	var input struct {
		State orderState
		Event struct {
			Kind, Name string
			Payload    struct {
				ID, Customer, Token string
				FailShip            bool
			}
		}
		Step struct {
			Step   string
			Output struct{ Token string }
		}
	}
	if err := json.Unmarshal(data, &input); err != nil {
		return abi.Reply{}, err
	}
	state, event, items := input.State, input.Event, []orderItem{}
	effect := func(step, effect, after string, mode abi.Mode) {
		request := orderRequest{step, state.ID, after, mode == abi.Pivot && state.FailShip}
		items = append(items, orderItem{abi.KindEffect, step, effect, request, mode})
	}
	if event.Kind == "result" {
		state.Tokens = append(state.Tokens, event.Payload.Token)
	}
	switch {
	case export == abi.ExportCompensate && input.Step.Step == "reserve":
		effect("release", "inventory.release", input.Step.Output.Token, "")
	case export == abi.ExportCompensate:
		effect("refund", "payments.refund", input.Step.Output.Token, "")
	case event.Kind == "start":
		state.ID, state.FailShip = event.Payload.ID, event.Payload.FailShip
		effect("reserve", "inventory.reserve", event.Payload.Customer, "")
	case event.Kind != "result":
	case event.Name == "reserve":
		effect("charge", "payments.charge", event.Payload.Token, "")
	case event.Name == "charge":
		effect("ship", "shipping.ship", event.Payload.Token, abi.Pivot)
	default:
		items = append(items, orderItem{Kind: abi.KindComplete, Payload: struct {
			Status string   `json:"status"`
			Tokens []string `json:"tokens"`
		}{"completed", state.Tokens}})
	}
	output, err := json.Marshal(struct {
		NewState  orderState  `json:"new_state"`
		WorkItems []orderItem `json:"work_items"`
	}{state, items})
	return abi.Reply{Output: output}, err
}

func TestBaselineIsTheSameSaga(t *testing.T) {
	playGoldens(t, goOrder.dir, nativeOrder{}, nil, true)
}
