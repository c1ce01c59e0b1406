package rawjson

import (
	"bytes"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/internal/jsontest"
)

const everyToken = `{"a":[1,-0.5e+10,0,2E3,true,false,null,{},[]],"é\n":"\"\\\/\u00e9\uc800\u0800\ue000€😀","":{"b":[[7]]}}`

// checkQuick holds that what Quick accepts is valid, compact and no deeper than asked.
func checkQuick(t *testing.T, data []byte) (accepted bool) {
	const depth = 4
	q := NewQuick(data)
	value := q.Value(depth)
	if !q.Done() {
		return false
	}
	compact, err := jsontext.AppendFormat(nil, data, jsontext.AllowDuplicateNames(true), jsontext.PreserveRawStrings(true))
	if err != nil || !bytes.Equal(compact, value) || CheckDepth(data, depth) != nil {
		t.Errorf("%q was read as %q; the library gives %q, %v", data, value, compact, err)
	}
	return true
}

func TestQuickAcceptsNothingThatTheLibraryReadsOtherwise(t *testing.T) {
	if !checkQuick(t, []byte(everyToken)) {
		t.Error("it gave up on usual JSON")
	}
	if checkQuick(t, []byte(`[[[[[]]]]]`)) {
		t.Error("it went too deep")
	}
	for data := range jsontest.Neighbours(everyToken) {
		checkQuick(t, data)
	}
}

func TestQuickCountsOnlySmallWholeNumbers(t *testing.T) {
	for text, want := range map[string]int{"0": 0, "12": 12, "2000000000": 2e9, "2147483648": -1, "-1": -1, "1.0": -1, "1e1": -1, "01": -1, `"1"`: -1, "": -1} {
		q := NewQuick([]byte(text))
		if got := q.Count(); q.Done() != (want >= 0) || q.Done() && got != want {
			t.Errorf("%s gave %d, %t", text, got, q.Done())
		}
	}
}

func FuzzQuick(f *testing.F) {
	f.Add([]byte(everyToken))
	f.Fuzz(func(t *testing.T, data []byte) { checkQuick(t, data) })
}
