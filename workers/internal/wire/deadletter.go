package wire

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
)

// DeadLetterBytesMax caps the original that a dead letter carries: in base64 it
// must still be a payload.
const DeadLetterBytesMax = 512 << 10

// DeadLetter is a command that an effect worker could not read. It travels as
// the payload of a failed result of [DeadLetterEffect].
type DeadLetter struct {
	// Subject is where the original was published.
	Subject string `json:"subject"`
	Reason  string `json:"reason"`
	// Body is the original, cut to [DeadLetterBytesMax]; Bytes is its full size.
	Body  []byte `json:"body"`
	Bytes int    `json:"bytes"`
}

// NewDeadLetter wraps a message. The result's command id is a hash of that
// message, so a redelivery makes the same letter.
func NewDeadLetter(tenant, subject string, body []byte, reason string, now time.Time) *Result {
	sum := sha256.Sum256(append([]byte(subject+" "), body...))
	kept := body[:min(len(body), DeadLetterBytesMax)]
	payload := newObject(0).text("subject", subject).text("reason", cut(reason, abi.ReasonBytesMax)).
		text("body", base64.StdEncoding.EncodeToString(kept)).optionalNumber("bytes", len(body)).close()
	return &Result{TenantID: tenant, CommandID: hex.EncodeToString(sum[:16]), EffectName: DeadLetterEffect,
		ResultType: Failed, Payload: []byte(payload), Timestamp: now, Reason: reason}
}

// DeadLetter unwraps a result whose effect is [DeadLetterEffect].
func (r *Result) DeadLetter() (DeadLetter, error) {
	var letter DeadLetter
	err := decode("dead letter", r.Payload, &letter)
	return letter, err
}
