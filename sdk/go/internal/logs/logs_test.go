package logs

import (
	"errors"
	"log/slog"
	"regexp"
	"testing"
)

func TestALineHasTheFormatOfHclog(t *testing.T) {
	var line string
	log := New(func(written []byte) { line = string(written) })
	timestamp := regexp.MustCompile(`,"@timestamp":"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z"}\n$`)
	check := func(want string) {
		t.Helper()
		if got := timestamp.ReplaceAllString(line, ""); got != want {
			t.Errorf("got %s, but want %s", line, want)
		}
	}
	log.Log(t.Context(), slog.LevelDebug-4, "a\nb")
	check(`{"@level":"trace","@message":"a\nb"`)
	log.With("msg", 1).WithGroup("g").Error("failed", "time", 2, "error", errors.New("why"))
	check(`{"msg":1,"g":{"time":2,"error":"why"},"@level":"error","@message":"failed"`)
}
