package wire

import (
	"reflect"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/jsontest"
)

func checkShortCuts(t *testing.T, on Subject, data []byte) (taken bool) {
	if got, want := readUsualCommand(data), new(Command); got != nil {
		taken = true
		if err := decode("command", data, want); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q was read as %+v; the full decoder gives %+v, %v", data, got, want, err)
		}
	}
	if got := readUsualResult(on, data); got != nil {
		taken = true
		if want, err := readAnyResult(on, data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q was read as %+v; the full decoder gives %+v, %v", data, got, want, err)
		}
	}
	return taken
}

func TestShortCutsReadEnvelopesAsTheFullDecoderDoes(t *testing.T) {
	on, at, payload := Subject{Tenant: "acme", Name: "e", ID: "c1"}, time.Date(2026, 1, 2, 3, 4, 5, 60e6, time.UTC), []byte(`{"n":1.10}`)
	command := Command{TenantID: on.Tenant, CommandID: on.ID, EffectName: on.Name, Payload: payload, Metadata: CommandMetadata{
		CorrelationID: "é", TraceID: "t", Traceparent: "p", Tracestate: "a=1", Saga: "s", Step: "x", Deadline: at, Compensates: "c0", Round: 2,
	}}
	result := Result{TenantID: on.Tenant, CommandID: on.ID, EffectName: on.Name, ResultType: Succeeded, Payload: payload, Timestamp: at, Attempts: 3, Round: 2, Traceparent: "p"}
	for _, usual := range [][]byte{command.Encode(), result.Encode()} {
		if !checkShortCuts(t, on, usual) {
			t.Errorf("no short cut was taken for %s", usual)
		}
		for data := range jsontest.Neighbours(string(usual)) {
			checkShortCuts(t, on, data)
		}
	}
}
