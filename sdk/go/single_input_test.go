package outrigger_test

import (
	"context"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/outriggertest"
)

func TestAUnaryInterceptorSeesOnlyCallsWithOneInput(t *testing.T) {
	var seen atomic.Int32
	count := func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
		seen.Add(1)
		return next(ctx, request)
	}
	running := outriggertest.Start(t, outrigger.Plugin{
		Name: "p", Provides: answering("hi"), GRPCOptions: []grpc.ServerOption{grpc.UnaryInterceptor(count)},
	}, outriggertest.Options{SkipStart: true})
	call := func(messages int) error {
		stream, err := running.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, "/test.Greeter/Greet")
		if err != nil {
			return err
		}
		for range messages {
			wantEqual(t, stream.SendMsg(&pb.Value{Json: `""`}), nil)
		}
		wantEqual(t, stream.CloseSend(), nil)
		return stream.RecvMsg(&pb.Value{})
	}
	wantCode(t, call(2), outrigger.InvalidArgument, "more than one input message")
	wantEqual(t, call(1), nil)
	wantEqual(t, seen.Load(), int32(1))
}
