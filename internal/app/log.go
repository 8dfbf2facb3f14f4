package app

import (
	"io"
	"log/slog"

	"keyward/internal/platform/config"
	"keyward/models"
)

// NewLogger returns the structured logger. No code logs a secret on purpose, but an error
// or a panic may quote a secret, so every line is masked.
func NewLogger(out io.Writer, settings config.Settings) *slog.Logger {
	options := &slog.HandlerOptions{Level: settings.LogLevel.Level}
	if settings.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(maskingWriter{out}, options))
	}
	return slog.New(slog.NewTextHandler(maskingWriter{out}, options))
}

// maskingWriter relies on slog's handlers writing a whole line at a time.
type maskingWriter struct{ out io.Writer }

func (w maskingWriter) Write(line []byte) (int, error) {
	_, err := io.WriteString(w.out, models.MaskSecrets(string(line)))
	return len(line), err
}
