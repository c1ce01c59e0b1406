package provider

import (
	"context"
	"encoding/hex"
	"net/url"
	"strings"
	"unicode/utf8"
)

// escapedText starts a barrier's text that is percent-encoded.
const escapedText = "utf-8,"

// needsEscaping reports whether the database's encoding may lack a character of the text.
// A step's name or a reason may have any, whatever the statements touch.
func (t *postgresTransaction) needsEscaping(text string) bool {
	if t.pg.ParameterStatus("server_encoding") == "UTF8" {
		return false
	}
	return strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// storeText gives the bytes to keep in the barrier, in hex.
func (t *postgresTransaction) storeText(text string) string {
	if t.needsEscaping(text) || strings.HasPrefix(text, escapedText) {
		text = escapedText + url.PathEscape(text)
	}
	return hex.EncodeToString([]byte(text))
}

// loadText also reads the first release's rows. Those hold UTF-8 whatever the
// database's encoding, unless the connection string set client_encoding.
func (t *postgresTransaction) loadText(ctx context.Context, inHex []byte) (string, error) {
	stored, err := hex.DecodeString(string(inHex))
	if err != nil {
		return "", err
	}
	if escaped, is := strings.CutPrefix(string(stored), escapedText); is {
		return url.PathUnescape(escaped)
	}
	if utf8.Valid(stored) {
		return string(stored), nil
	}
	rows, err := t.query(ctx, `SELECT pg_catalog.convert_from(pg_catalog.decode($1, 'hex'), pg_catalog.getdatabaseencoding())`, string(inHex))
	if err != nil {
		return "", err
	}
	return string(rows[0][0]), nil
}
