package contract_test

import (
	"context"
	"errors"
	"iter"
	"runtime"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/contract"
	"outrigger.invalid/outrigger/outriggertest"
)

var (
	strict = contract.NewMethod[int64, int64](contract.Spec{
		Path: "/test.Numbers/Run", Name: "run", Input: contract.Min(0), Output: contract.Min(0),
	})
	// loose sends and accepts what strict refuses.
	loose = contract.NewMethod[any, any](contract.Spec{Path: "/test.Numbers/Run", Name: "run"})
)

func serve(t *testing.T, handler contract.Handler) *outriggertest.Plugin {
	service := func(server grpc.ServiceRegistrar) { contract.Register(server, "test.Numbers", handler) }
	plugin := outrigger.Plugin{Name: "numbers", Provides: []outrigger.Service{service}}
	return outriggertest.Start(t, plugin, outriggertest.Options{})
}

func collect[T any](items iter.Seq2[T, error]) (all []T, err error) {
	for item, err := range items {
		if err != nil {
			return all, err
		}
		all = append(all, item)
	}
	return all, nil
}

func wantCode(t *testing.T, err error, code outrigger.Code, words string) {
	t.Helper()
	if outrigger.CodeOf(err) != code || !strings.Contains(err.Error(), words) {
		t.Errorf("got %s %v, but want %s with %q", outrigger.CodeOf(err), err, code, words)
	}
}

func TestAHandlerCannotHideABrokenInput(t *testing.T) {
	running := serve(t, strict.ClientStream(func(_ context.Context, inputs iter.Seq2[int64, error]) (sum int64, _ error) {
		for number := range inputs {
			sum += number
		}
		return sum, nil
	}))
	_, err := loose.CallClientStream(t.Context(), running, outrigger.Items[any](1, -1, 2), nil)
	wantCode(t, err, outrigger.InvalidArgument, "must be at least 0")
}

func TestAHandlerCannotHideABrokenItem(t *testing.T) {
	running := serve(t, strict.ServerStream(func(_ context.Context, _ int64, send func(int64) error) error {
		_, _, _ = send(1), send(-1), send(2)
		return nil
	}))
	items, err := collect(loose.CallServerStream(t.Context(), running, 0, nil))
	if wantCode(t, err, outrigger.InvalidResult, "must be at least 0"); len(items) != 1 {
		t.Errorf("got the items %v", items)
	}
}

func TestABrokenSourceDoesNotLookComplete(t *testing.T) {
	broke := errors.New("the source broke")
	for want, end := range map[string]func(func(int64, error) bool){
		broke.Error():        func(yield func(int64, error) bool) { yield(0, broke) },
		"must be at least 0": func(yield func(int64, error) bool) { yield(-1, nil) },
		"panic: a bug":       func(func(int64, error) bool) { panic("a bug") },
		"runtime.Goexit":     func(func(int64, error) bool) { runtime.Goexit() },
	} {
		began, outcome := make(chan struct{}), make(chan error, 1)
		running := serve(t, strict.ClientStream(func(_ context.Context, inputs iter.Seq2[int64, error]) (int64, error) {
			close(began)
			_, err := collect(inputs)
			outcome <- err
			return 0, nil
		}))
		_, err := strict.CallClientStream(t.Context(), running, func(yield func(int64, error) bool) {
			yield(1, nil)
			<-began
			end(yield)
		}, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, but want %q", err, want)
		}
		wantCode(t, <-outcome, outrigger.Cancelled, "")
	}
}

func TestLeavingALoopCancelsTheCall(t *testing.T) {
	ended := make(chan error, 1)
	running := serve(t, strict.ServerStream(func(_ context.Context, _ int64, send func(int64) error) (err error) {
		for err == nil {
			err = send(1)
		}
		ended <- err
		return err
	}))
	for range strict.CallServerStream(t.Context(), running, 0, nil) {
		break
	}
	if err := <-ended; !errors.Is(err, context.Canceled) {
		t.Errorf("the handler got %v", err)
	}
}

func TestAClientChecksItsResult(t *testing.T) {
	running := serve(t, loose.Unary(func(context.Context, any) (any, error) { return "one", nil }))
	_, err := strict.Call(t.Context(), running, 1, nil)
	wantCode(t, err, outrigger.InvalidResult, "the result of run is not valid: expected a number")
}

func TestMetadataIsCheckedInBothDirections(t *testing.T) {
	running := serve(t, strict.ServerStream(func(ctx context.Context, _ int64, send func(int64) error) error {
		wantCode(t, outrigger.SetHeader(ctx, "grpc-status", "0"), outrigger.InvalidResult, "reserved")
		wantCode(t, outrigger.SetHeader(ctx, "a", "ż"), outrigger.InvalidResult, "printable ASCII")
		wantCode(t, outrigger.SetTrailer(ctx, "a", strings.Repeat("x", 9000)), outrigger.InvalidResult, "over the limit")
		err := errors.Join(outrigger.SetHeader(ctx, "A", "1"), outrigger.SetHeader(ctx, "a", "2"), send(1))
		wantCode(t, outrigger.SetHeader(ctx, "b", "1"), outrigger.InvalidResult, "too late")
		return errors.Join(err, outrigger.SetTrailer(ctx, "c-bin", "\xff"), errors.New("failed"))
	}))
	var headers, trailers metadata.MD
	options := []grpc.CallOption{grpc.Header(&headers), grpc.Trailer(&trailers)}
	_, err := collect(strict.CallServerStream(t.Context(), running, 0, options))
	wantCode(t, err, outrigger.HandlerFailed, `the plugin "numbers" failed in run: failed`)
	if strings.Join(headers["a"], ",") != "2" || strings.Join(trailers["c-bin"], ",") != "\xff" {
		t.Errorf("got the headers %v and the trailers %v", headers, trailers)
	}
	ctx := metadata.AppendToOutgoingContext(t.Context(), "outrigger-step-bin", "")
	_, err = collect(strict.CallServerStream(ctx, running, 0, nil))
	wantCode(t, err, outrigger.InvalidArgument, "reserved")
}

func TestAHandlerCannotChangeADefault(t *testing.T) {
	type tags = map[string][]any
	method := contract.NewMethod[*tags, any](contract.Spec{
		Path: "/test.Numbers/Run", Name: "run", Input: contract.Default(tags{"a": {[]any{"first"}}}),
	})
	running := serve(t, method.Unary(func(_ context.Context, given *tags) (any, error) {
		inner := (*given)["a"][0].([]any)
		defer func() { inner[0] = "changed" }()
		return inner[0], nil
	}))
	for range 2 {
		if got, err := method.Call(t.Context(), running, nil, nil); got != "first" {
			t.Errorf("got %v and the error %v", got, err)
		}
	}
}
