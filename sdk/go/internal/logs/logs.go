// Package logs writes the records of log/slog in hclog's JSON format, which both kinds of host read.
package logs

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"time"
)

// New returns a logger that passes each line to write. Every level is written, and the host decides what to keep.
func New(write func(line []byte)) *slog.Logger {
	return slog.New(slog.NewJSONHandler(rewriter(write), &slog.HandlerOptions{Level: slog.Level(math.MinInt)}))
}

// rewriter renames the standard keys in the lines of slog's own handler. ReplaceAttr cannot do that, because it cannot
// tell them from an author's field named "msg" or "time".
type rewriter func(line []byte)

func (write rewriter) Write(written []byte) (int, error) {
	at, level, message := time.Now(), slog.LevelInfo, json.RawMessage(nil)
	standard := map[json.Token]any{slog.TimeKey: &at, slog.LevelKey: &level, slog.MessageKey: &message}
	decoder := json.NewDecoder(bytes.NewReader(written))
	if _, err := decoder.Token(); err != nil {
		return 0, err
	}
	// The message is the last of the standard keys.
	for message == nil {
		key, err := decoder.Token()
		if err == nil {
			err = decoder.Decode(standard[key])
		}
		if err != nil {
			return 0, err
		}
	}
	line := []byte("{")
	if fields := bytes.TrimSuffix(written[decoder.InputOffset():], []byte("}\n")); len(fields) > 0 {
		line = fmt.Appendf(line, "%s,", bytes.TrimPrefix(fields, []byte(",")))
	}
	// These keys come last, where they win over a field of the same name. A Go host needs six decimals in the time.
	write(fmt.Appendf(line, `"@level":%q,"@message":%s,"@timestamp":%q}`+"\n",
		levelName(level), message, at.UTC().Format("2006-01-02T15:04:05.000000Z")))
	return len(written), nil
}

func levelName(level slog.Level) string {
	switch {
	case level < slog.LevelDebug:
		return "trace"
	case level < slog.LevelInfo:
		return "debug"
	case level < slog.LevelWarn:
		return "info"
	case level < slog.LevelError:
		return "warn"
	}
	return "error"
}
