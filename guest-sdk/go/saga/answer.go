package saga

import (
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// answer is a call's JSON as it is written. A prefix is the JSON before a value.
type answer struct{ json []byte }

// spareAnswer is set aside before the snapshot, so that a small call allocates
// no buffer. Outside Wasm it stays nil.
var spareAnswer []byte

func newAnswer(inputBytes int) *answer {
	const workBytes = 512 // The new state is about as large as the input.
	buffer := spareAnswer
	if cap(buffer) < inputBytes+workBytes {
		buffer = make([]byte, 0, inputBytes+workBytes)
	}
	return &answer{json: append(buffer, '{')}
}

const statePrefix = `"new_state":`

func (a *answer) put(json string) { a.json = append(a.json, json...) }

// text leaves out an empty string.
func (a *answer) text(prefix, text string) {
	if text != "" {
		a.json = codec.AppendString(append(a.json, prefix...), text)
	}
}

// duration leaves out zero.
func (a *answer) duration(prefix string, d time.Duration) {
	if d != 0 {
		a.text(prefix, d.String())
	}
}

func (a *answer) value(prefix string, value codec.Value) {
	var err error
	if a.json, err = value.Append(append(a.json, prefix...)); err != nil {
		panic("the value after " + prefix + " can't be written as JSON: " + err.Error())
	}
}

// comma separates what follows from an earlier member or element, if there is one.
func (a *answer) comma() {
	if last := a.json[len(a.json)-1]; last != '{' && last != '[' {
		a.json = append(a.json, ',')
	}
}

func (a *answer) finish(work Work) []byte {
	a.comma()
	a.put(`"work_items":[`)
	if work != nil {
		work.write(a)
	}
	return append(a.json, "]}"...)
}
