// Package telemetry is how a server is watched: logs, metrics and traces.
package telemetry

import (
	"io"
	"log/slog"
)

// NewLogger writes JSON lines, or with the format "text" key=value lines.
func NewLogger(w io.Writer, format string, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == "text" {
		return slog.New(slog.NewTextHandler(w, options))
	}
	return slog.New(slog.NewJSONHandler(w, options))
}
