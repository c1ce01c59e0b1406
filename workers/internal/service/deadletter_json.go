package service

import (
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// MarshalJSONTo adds message_base64 where the message is not UTF-8, since a JSON
// string can't hold its bytes and the letter may be their only copy.
func (d DeadLetter) MarshalJSONTo(encoder *jsontext.Encoder) error {
	type Fields DeadLetter // Without this method.
	shown := struct {
		Fields
		MessageBase64 []byte `json:"message_base64,omitzero"`
	}{Fields: Fields(d)}
	if !utf8.ValidString(d.Message) {
		shown.MessageBase64 = []byte(d.Message)
	}
	return json.MarshalEncode(encoder, shown)
}
