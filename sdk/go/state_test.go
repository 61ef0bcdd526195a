package outrigger_test

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"sync"
	"testing"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/outriggertest"
)

func withState(t *testing.T, state map[string]any) context.Context {
	return outriggertest.Start(t, outrigger.Plugin{Name: "p"}, outriggertest.Options{State: state}).Context()
}

func wantState(t *testing.T, ctx context.Context, key string, want any) {
	t.Helper()
	got, found, err := outrigger.GetState[any](ctx, key)
	wantEqual(t, []any{got, found, err}, []any{want, true, nil})
}

func TestConcurrentUpdatesLoseNothing(t *testing.T) {
	ctx := withState(t, nil)
	var group sync.WaitGroup
	for range 100 {
		group.Go(func() {
			_, err := outrigger.UpdateState(ctx, "n", func(n int) (int, error) { return n + 1, nil })
			wantEqual(t, err, nil)
		})
	}
	group.Wait()
	wantState(t, ctx, "n", 100.0)
}

func TestAnUpdateStartsAgainAfterAnotherWrite(t *testing.T) {
	ctx := withState(t, map[string]any{"bytes": []byte{1}})
	tries := 0
	_, err := outrigger.UpdateState(ctx, "bytes", func(bytes []byte) ([]byte, error) {
		bytes[0]++
		if tries++; tries == 1 {
			other := make(chan error)
			go func() { other <- outrigger.SetState(ctx, "bytes", []byte{10}) }()
			return bytes, <-other
		}
		return bytes, nil
	})
	wantEqual(t, []any{err, tries}, []any{nil, 2})
	wantState(t, ctx, "bytes", []byte{11})
}

func increment(n int) (int, error) { return n + 1, nil }

func TestAWriteOutlivesItsContext(t *testing.T) {
	ctx := withState(t, map[string]any{"old": 1})
	ended, cancel := context.WithCancel(ctx)
	cancel()
	wantEqual(t, outrigger.SetState(ended, "step", 2), nil)
	wantEqual(t, outrigger.DeleteState(ended, "old"), nil)
	_, err := outrigger.UpdateState(ended, "n", func(n int) (int, error) {
		step, _, err := outrigger.GetState[int](ended, "step")
		return n + step, err
	})
	keys, _ := outrigger.StateKeys(ctx)
	wantEqual(t, []any{err, keys}, []any{nil, []string{"n", "step"}})
	wantState(t, ctx, "n", 2.0)
}

func TestAnUpdateRefusesWritesInsideItsFunction(t *testing.T) {
	ctx := withState(t, map[string]any{"n": 1, "other": 1})
	var deep func(depth int, key string) error
	deep = func(depth int, key string) error {
		if depth == 0 {
			return outrigger.SetState(ctx, key, 7)
		}
		return deep(depth-1, key)
	}
	_, err := outrigger.UpdateState(ctx, "n", func(n int) (int, error) {
		for _, key := range []string{"n", "other"} {
			_, nested := outrigger.UpdateState(ctx, key, increment)
			for _, err := range []error{nested, deep(0, key), deep(500, key), outrigger.DeleteState(ctx, key)} {
				wantCode(t, err, outrigger.InvalidArgument, "inside the function of UpdateState")
			}
			wantState(t, ctx, key, 1.0)
		}
		return increment(n)
	})
	wantEqual(t, err, nil)
	wantState(t, ctx, "n", 2.0)
	wantEqual(t, outrigger.SetState(ctx, "n", 3), nil)
}

func TestAnUpdateLosesNoKey(t *testing.T) {
	type visits struct{ Count int }
	type openVisits struct {
		Count int
		Other map[string]any `json:",unknown"`
	}
	ctx := withState(t, map[string]any{"v": map[string]any{"count": 1, "since": "May"}})
	_, err := outrigger.UpdateState(ctx, "v", func(v visits) (visits, error) { return v, nil })
	wantCode(t, err, outrigger.InvalidResult, "since: the type has no field for this key")
	_, err = outrigger.UpdateState(ctx, "v", func(v openVisits) (openVisits, error) { v.Count++; return v, nil })
	wantEqual(t, err, nil)
	wantState(t, ctx, "v", map[string]any{"count": 2.0, "since": "May"})
}

func TestAFailedWriteChangesNothing(t *testing.T) {
	ctx := withState(t, map[string]any{"a": "kept"})
	refused := errors.New("refused")
	_, err := outrigger.UpdateState(ctx, "a", func(string) (string, error) { return "changed", refused })
	wantEqual(t, err, refused)
	_, err = outrigger.UpdateState(ctx, "a", func(n int) (int, error) { return n, nil })
	wantCode(t, err, outrigger.InvalidResult, "read as int, is not valid: expected a number")
	wantCode(t, outrigger.SetState(ctx, "a", "\xff"), outrigger.InvalidArgument, "UTF-8")
	wantCode(t, outrigger.SetState(ctx, "a", int64(1)<<60), outrigger.InvalidArgument, "2^53")
	wantCode(t, outrigger.SetState(ctx, "a", strings.Repeat("x", 1<<20)), outrigger.TooLarge, "whole state")
	wantCode(t, outrigger.SetState(ctx, "", 1), outrigger.InvalidArgument, "1 to 256")
	wantState(t, ctx, "a", "kept")
}

type price struct {
	Currency string
	cents    int
}

func (p price) MarshalJSON() ([]byte, error) { return json.Marshal([]any{p.Currency, p.cents}) }
func (p *price) UnmarshalJSON(text []byte) error {
	return json.Unmarshal(text, &[]any{&p.Currency, &p.cents})
}

type password string

func (password) MarshalText() ([]byte, error) { return []byte("***"), nil }

func TestAValueIsStoredAsItWritesItself(t *testing.T) {
	ctx := withState(t, nil)
	wantEqual(t, outrigger.SetState(ctx, "a", price{"EUR", 5}), nil)
	updated, err := outrigger.UpdateState(ctx, "a", func(p price) (price, error) { p.cents++; return p, nil })
	wantEqual(t, []any{updated, err}, []any{price{"EUR", 6}, nil})
	wantCode(t, outrigger.SetState(ctx, "a", []password{"lost"}), outrigger.InvalidArgument, "could not be read back")
	wantState(t, ctx, "a", []any{"EUR", 6.0})
}

func TestNullIsAValueAndDeleteRemovesIt(t *testing.T) {
	ctx := withState(t, map[string]any{"b": 1})
	wantEqual(t, outrigger.SetState[any](ctx, "a", nil), nil)
	wantState(t, ctx, "a", nil)
	wantEqual(t, outrigger.DeleteState(ctx, "a"), nil)
	_, found, err := outrigger.GetState[any](ctx, "a")
	keys, _ := outrigger.StateKeys(ctx)
	wantEqual(t, []any{found, err, keys}, []any{false, nil, []string{"b"}})
}
