package saga

import (
	"reflect"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/jsontest"
)

const usualOutput = `{"new_state":{"n":1.10},"work_items":[{"kind":"effect","step":"é","effect":"e","mode":"pivot","timeout":"1d2h","payload":["\n"]},` +
	`{"kind":"timer","name":"t","after":"1s","payload":null}]}`

func checkShortCut(t *testing.T, data []byte) (taken bool) {
	got, taken := readUsualOutput(data)
	if want, err := readAnyOutput(data); taken && (err != nil || !reflect.DeepEqual(got, want)) {
		t.Errorf("%.300q was read as %.300v; the full decoder gives %.300v, %v", data, got, want, err)
	}
	return taken
}

func TestTheShortCutReadsAnAnswerAsTheFullDecoderDoes(t *testing.T) {
	for _, text := range []string{usualOutput, `{}`, `{"new_state":1,"work_items":[{"kind":"a","step":"s"}],"new_state":null,"work_items":[{"kind":"b"}]}`} {
		if !checkShortCut(t, []byte(text)) {
			t.Errorf("the short cut was not taken for %s", text)
		}
		for data := range jsontest.Neighbours(text) {
			checkShortCut(t, data)
		}
	}
	for depth := abi.OutputDepthMax - 4; depth <= abi.OutputDepthMax; depth++ {
		nested := strings.Repeat("[", depth) + strings.Repeat("]", depth)
		checkShortCut(t, []byte(`{"new_state":`+nested+`}`))
		checkShortCut(t, []byte(`{"work_items":[{"payload":`+nested+`}]}`))
	}
}
