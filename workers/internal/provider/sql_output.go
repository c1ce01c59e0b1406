package provider

import (
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

var errRowsTooLarge = refusal(fmt.Sprintf("its rows take more than %d bytes; select less", abi.PayloadBytesMax))

// outputRows gathers a statement's first row as an object, or all of them as an array.
type outputRows struct {
	all  bool
	json []byte
}

// wants reports whether the row with this index belongs to the output.
func (r *outputRows) wants(index int64) bool { return r != nil && (r.all || index == 0) }

func (r *outputRows) add(columns []string, appendCell func(dst []byte, column int) ([]byte, error)) (err error) {
	if len(r.json) > 0 {
		r.json = append(r.json, ',')
	}
	if r.json, err = appendColumns(r.json, columns, appendCell); err != nil {
		return err
	}
	if len(r.json) > abi.PayloadBytesMax-len("[]") {
		return errRowsTooLarge
	}
	return nil
}

// finish refuses rows that no payload can carry, while their transaction can still roll back.
func (r *outputRows) finish() ([]byte, error) {
	output := rawjson.OrNull(r.json)
	if r.all {
		output = fmt.Appendf(nil, "[%s]", r.json)
	}
	output, err := rawjson.Payload(output)
	if err != nil {
		return nil, refusal("its rows can't be an output: " + err.Error())
	}
	return output, nil
}

func appendColumns(dst []byte, names []string, appendCell func(dst []byte, column int) ([]byte, error)) (_ []byte, err error) {
	dst = append(dst, '{')
	for i, name := range names {
		if i > 0 {
			dst = append(dst, ',')
		}
		if dst, err = appendCell(append(rawjson.AppendString(dst, name), ':'), i); err != nil {
			return nil, fmt.Errorf("column %q: %w", name, err)
		}
	}
	return append(dst, '}'), nil
}
