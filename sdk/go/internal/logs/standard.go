package logs

import (
	"io"
	"log"
	"log/slog"
	"strings"

	"outrigger.invalid/outrigger/internal/callers"
)

// SetDefault sends the records of the packages log/slog and log to a logger.
func SetDefault(logger *slog.Logger) {
	slog.SetDefault(logger)
	log.SetOutput(standardOutput{logger, log.Writer()})
}

// standardOutput makes errors of the lines of log.Fatal and log.Panic. slog gives all lines of package log one level.
type standardOutput struct {
	logger   *slog.Logger
	ordinary io.Writer
}

func (s standardOutput) Write(line []byte) (int, error) {
	if !isFatal() {
		return s.ordinary.Write(line)
	}
	s.logger.Error(strings.TrimSuffix(string(line), "\n"))
	return len(line), nil
}

// isFatal looks only at the innermost call of package log, because a deferred function may log during a log.Panic.
func isFatal() bool {
	entry := ""
	for name := range callers.Names() {
		if function, ok := strings.CutPrefix(name, "log."); ok {
			entry = strings.TrimPrefix(function, "(*Logger).")
		} else if entry != "" {
			break
		}
	}
	return strings.HasPrefix(entry, "Fatal") || strings.HasPrefix(entry, "Panic")
}
