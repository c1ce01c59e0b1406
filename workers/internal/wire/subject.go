// Package wire defines what travels over JetStream: streams, subjects, consumer
// names and envelopes. It does no I/O. docs/messaging.md describes the formats.
package wire

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/url"
	"strings"
)

// The streams.
const (
	StreamCommands   = "WORKFLOW_COMMANDS"
	StreamEvents     = "WORKFLOW_EVENTS"
	StreamAggregates = "AGGREGATE_EVENTS"
)

// Effect names that Wasaga keeps for itself. No pattern matches them.
const (
	// GatewayEffect carries an aggregate command; the aggregate is in its metadata.
	GatewayEffect = "$gateway"
	// DeadLetterEffect names the result subject that carries a [DeadLetter].
	DeadLetterEffect = "$dead_letter"
)

// Reserved reports whether Wasaga keeps the effect name for itself.
func Reserved(effect string) bool { return effect == GatewayEffect || effect == DeadLetterEffect }

// Kind is the first token of a subject after the tenant.
type Kind string

// The kinds of subject.
const (
	KindEffect    Kind = "effect"         // effect.<effect>.<command id>
	KindWorkflow  Kind = "workflow"       // workflow.<saga>.<id>, reserved
	KindResult    Kind = "effect_result"  // effect_result.<effect>.<command id>
	KindFact      Kind = "workflow_event" // workflow_event.<saga>.<id>
	KindAggregate Kind = "aggregate"      // aggregate.<type>.<id>
)

// Stream names the stream that holds subjects of this kind.
func (k Kind) Stream() string {
	switch k {
	case KindEffect, KindWorkflow:
		return StreamCommands
	case KindResult, KindFact:
		return StreamEvents
	}
	return StreamAggregates
}

// Filters match every subject of this kind: the empty tenant's, then all others'.
func (k Kind) Filters() []string {
	return []string{string(k) + ".*.*", "tenant.*." + string(k) + ".*.*"}
}

// Subject is a subject's parts, decoded.
type Subject struct {
	Tenant string
	Kind   Kind
	Name   string
	ID     string
}

// String encodes the subject.
func (s Subject) String() string {
	var room [160]byte
	return string(appendToken(s.appendStem(room[:0]), s.ID))
}

// AnyID is the filter for all subjects that differ from s in their id only.
func (s Subject) AnyID() string { return string(append(s.appendStem(nil), '*')) }

func (s Subject) appendStem(dst []byte) []byte {
	dst = append(append(appendPrefix(dst, s.Tenant), s.Kind...), '.')
	return append(appendToken(dst, s.Name), '.')
}

// ParseSubject decodes a subject. A token that is not well percent-encoded is
// taken as it stands, since other systems publish aggregate events.
func ParseSubject(subject string) (Subject, error) {
	var tenant string
	rest, prefixed := strings.CutPrefix(subject, "tenant.")
	if prefixed {
		tenant, rest, _ = strings.Cut(rest, ".")
	}
	kind, rest, _ := strings.Cut(rest, ".")
	name, id, _ := strings.Cut(rest, ".")
	if prefixed && tenant == "" || kind == "" || name == "" || id == "" || strings.Contains(id, ".") {
		return Subject{}, fmt.Errorf("the subject %.200q is not of the form [tenant.TENANT.]KIND.NAME.ID; percent-encode dots inside a token", subject)
	}
	return Subject{parseToken(tenant), Kind(kind), parseToken(name), parseToken(id)}, nil
}

// Prefix is what a tenant's subjects start with: "tenant.acme.", or nothing.
func Prefix(tenant string) string { return string(appendPrefix(nil, tenant)) }

func appendPrefix(dst []byte, tenant string) []byte {
	if tenant == "" {
		return dst
	}
	return append(appendToken(append(dst, "tenant."...), tenant), '.')
}

// Token percent-encodes every byte outside A-Za-z0-9_-.
func Token(text string) string { return string(appendToken(nil, text)) }

func appendToken(dst []byte, text string) []byte {
	const digits = "0123456789ABCDEF"
	for i := range len(text) {
		c := text[i]
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || 'A' <= c && c <= 'Z' || c == '-' || c == '_' {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', digits[c>>4], digits[c&15])
		}
	}
	return dst
}

func parseToken(token string) string {
	if text, err := url.PathUnescape(token); err == nil {
		return text
	}
	return token
}

// consumerNameBytesMax stays under JetStream's 255, as the name becomes a folder's.
const consumerNameBytesMax = 200

// ConsumerName names a durable consumer: "wasaga", the role and each encoded
// part, joined by "~". A name that would be too long ends in its hash.
func ConsumerName(role string, parts ...string) string {
	name := append([]byte("wasaga~"), role...)
	for _, part := range parts {
		name = appendToken(append(name, '~'), part)
	}
	if len(name) <= consumerNameBytesMax {
		return string(name)
	}
	sum := sha256.Sum256(name)
	tail := "=" + hex.EncodeToString(sum[:16])
	return string(name[:consumerNameBytesMax-len(tail)]) + tail
}

// EffectConsumer names the consumer that all workers of one effect share.
func EffectConsumer(tenant, effect string) string { return ConsumerName("effect", tenant, effect) }
