package service

import (
	"errors"
	"fmt"
)

// Code classes an error by what the caller should do about it.
type Code string

// The codes, with the HTTP status that each stands for.
const (
	Invalid     Code = "invalid"     // 400: mend the request.
	NotFound    Code = "not_found"   // 404
	Conflict    Code = "conflict"    // 409: not in this status, or not with this input.
	Declined    Code = "declined"    // 422: the saga's condition does not admit the input.
	Busy        Code = "busy"        // 429: a limit is reached; try again.
	Unavailable Code = "unavailable" // 503: stopping or moving; try again.
	Full        Code = "full"        // 507: no room in the store; try again.
)

// Error is a request that was turned down.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string { return e.Message }

// Errorf makes an [*Error].
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// CodeOf gives the code of err; empty if it is nil or has none.
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

// Permanent reports whether the same request would be turned down again.
func Permanent(err error) bool {
	code := CodeOf(err)
	return code == Invalid || code == NotFound || code == Conflict || code == Declined
}
