// Package logs writes the records of log/slog in hclog's JSON format, which both kinds of host read.
package logs

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"time"
)

// New returns a logger that passes each line to write. Every level is written, and the host decides what to keep.
func New(write func(line []byte)) *slog.Logger {
	shared := &output{write: write}
	options := &slog.HandlerOptions{Level: slog.Level(math.MinInt)}
	return slog.New(handler{fields: slog.NewJSONHandler(shared, options), output: shared})
}

// handler lets slog's own handler write the fields. It does not use ReplaceAttr for the standard keys, because that
// function cannot tell them from an author's field named "msg" or "time".
type handler struct {
	fields slog.Handler
	output *output
}

// blankRecord is how slog begins a record that has no time, level or message.
const blankRecord = `{"level":"INFO","msg":""`

func (h handler) Enabled(context.Context, slog.Level) bool { return true }

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.fields.WithAttrs(attrs), h.output}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.fields.WithGroup(name), h.output}
}

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	// A value may log while it is resolved, so that happens before the lock is taken.
	var blank slog.Record
	record.Attrs(func(attr slog.Attr) bool {
		blank.AddAttrs(slog.Attr{Key: attr.Key, Value: attr.Value.Resolve()})
		return true
	})
	h.output.Lock()
	defer h.output.Unlock()
	h.output.record = record
	return h.fields.Handle(ctx, blank)
}

type output struct {
	sync.Mutex
	record slog.Record
	write  func(line []byte)
}

// Write puts the standard keys last, where they win over a field of the same name.
func (o *output) Write(written []byte) (int, error) {
	fields := bytes.TrimSuffix(bytes.TrimPrefix(written, []byte(blankRecord)), []byte("}\n"))
	line := append([]byte("{"), bytes.TrimPrefix(fields, []byte(","))...)
	if len(fields) > 0 {
		line = append(line, ',')
	}
	message, err := json.Marshal(o.record.Message)
	if err != nil {
		return 0, err
	}
	at := o.record.Time
	if at.IsZero() {
		at = time.Now()
	}
	// A Go host needs six decimals in the time.
	o.write(fmt.Appendf(line, `"@level":%q,"@message":%s,"@timestamp":%q}`+"\n",
		levelName(o.record.Level), message, at.UTC().Format("2006-01-02T15:04:05.000000Z")))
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
