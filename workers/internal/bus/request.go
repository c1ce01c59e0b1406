package bus

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/nats-io/nats.go/jetstream"
)

// request calls JetStream's API in one round trip, where the client library
// would first fetch the stream's description.
func (b *Bus) request(ctx context.Context, verb string, question, answer any) error {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	body, err := json.Marshal(question)
	if err != nil {
		return err
	}
	reply, err := b.Conn.RequestWithContext(ctx, jetstream.DefaultAPIPrefix+verb, body)
	if err != nil {
		return err
	}
	if err := apiError(reply.Data); err != nil {
		return err
	}
	return json.Unmarshal(reply.Data, answer)
}

func apiError(reply []byte) error {
	var answer struct {
		Error *jetstream.APIError `json:"error"`
	}
	if err := json.Unmarshal(reply, &answer); err != nil {
		return err
	}
	if answer.Error != nil {
		return answer.Error
	}
	return nil
}

func hasCode(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}
