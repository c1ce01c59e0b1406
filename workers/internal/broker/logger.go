package broker

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

// logger adapts slog to the server. A fatal error is kept for Start to report,
// where the server's own logger would end the process.
type logger struct {
	log   *slog.Logger
	fatal atomic.Pointer[string]
	// writeFailed is set from the log, the only place where the server tells of every kind of failed write.
	writeFailed atomic.Bool
}

var signsOfAFailedWrite = []string{"ritical write error", syscall.ENOSPC.Error(), syscall.EDQUOT.Error(), syscall.EFBIG.Error()}

func (l *logger) trouble(format string, args []any) string {
	message := fmt.Sprintf(format, args...)
	if slices.ContainsFunc(signsOfAFailedWrite, func(sign string) bool { return strings.Contains(message, sign) }) {
		l.writeFailed.Store(true)
	}
	return message
}

func (l *logger) Noticef(format string, args ...any) { l.log.Debug(fmt.Sprintf(format, args...)) }
func (l *logger) Warnf(format string, args ...any)   { l.log.Warn(l.trouble(format, args)) }
func (l *logger) Errorf(format string, args ...any)  { l.log.Error(l.trouble(format, args)) }
func (l *logger) Debugf(string, ...any)              {}
func (l *logger) Tracef(string, ...any)              {}

func (l *logger) Fatalf(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	l.fatal.CompareAndSwap(nil, &message)
	l.log.Error(message)
}
