//go:build sdks

package js

import (
	"encoding/json"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

const twoTriggers = `import { cameBy } from "wasaga";
const legal = { type: "Approved", subject: "aggregate.Legal.>", correlation: "payload.order" };
const finance = { type: "Approved", subject: "aggregate.Finance.*", correlation: "data.order" };
const description = { name: "approvals", triggers: [legal, finance] };
`

// Each completes with the first approval of legal and the first of finance.
var approvalSagas = map[string]string{
	"ambient": `import { waitFor, waitForAny, workflow } from "wasaga/ambient";
		export default workflow(description, async () => [
			await waitFor("Approved", { on: legal }),
			(await waitForAny(["Approved"], { on: finance })).payload,
		]);`,
	"generator": `import { all, waitFor, workflow } from "wasaga/generator";
		export default workflow(description, function* () {
			return yield* all([waitFor("Approved", { on: legal }), waitFor("Approved", { on: finance })]);
		});`,
	"nodes": `import { nodes } from "wasaga/machine";
		const keep = (next) => (seen, payload) => (seen.push(payload), next);
		export default nodes(description)
			.wait("legal", { event: "Approved", on: legal, after: keep("finance") })
			.wait("finance", { event: "Approved", on: finance, after: keep("done") })
			.complete("done", (seen) => seen)
			.build("legal", () => []);`,
	"handlers": `import { machine } from "wasaga/machine";
		export default machine(description, {
			start: () => ({}),
			onEvent(turn, seen, message) {
				if (cameBy(message, legal)) seen.legal ??= message.payload;
				else if (cameBy(message, finance)) seen.finance ??= message.payload;
				if (seen.legal && seen.finance) turn.complete([seen.legal, seen.finance]);
			},
		});`,
}

func TestAWaitTakesOnlyItsTriggersEvents(t *testing.T) {
	approval := func(subject, payload string, correlations ...string) abi.Input {
		return abi.Input{Event: &abi.Event{
			Kind: abi.EventMessage, Name: "Approved", Subject: subject, Correlations: correlations, Payload: json.RawMessage(payload),
		}}
	}
	others := []abi.Input{
		approval("aggregate.Finance.1", `"another order"`, "payload.parent"),
		approval("aggregate.Finance.2.b", `"too deep"`, "payload.order"),
		approval("aggregate.Legal", `"too short"`, "payload.order"),
		approval("aggregate.Finance.3", `"finance"`, "payload.parent", "payload.order"),
		approval("aggregate.Finance.4", `"again"`, "payload.order"),
	}
	for style, source := range approvalSagas {
		t.Run(style, func(t *testing.T) {
			module := load(t, folderWith(t, map[string]string{"saga.js": twoTriggers + source}))
			for _, last := range []abi.Input{approval("aggregate.Legal.5", `"legal"`, "payload.order"), approval("", `"legal"`)} {
				saga := &instance{t: t, program: module}
				saga.start(`null`)
				for _, other := range others {
					if items := saga.call(abi.ExportOnEvent, other); len(items) > 0 {
						t.Fatalf("the event %s gave %+v", other.Event.Payload, items)
					}
				}
				if got := only(t, saga.call(abi.ExportOnEvent, last), abi.KindComplete).Payload; string(got) != `["legal","finance"]` {
					t.Errorf("after an event on %q the output is %s", last.Event.Subject, got)
				}
			}
		})
	}
}
