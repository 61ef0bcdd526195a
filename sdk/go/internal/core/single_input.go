package core

import (
	"context"
	"io"
	"slices"

	"google.golang.org/grpc"

	"outrigger.invalid/outrigger/internal/failure"
)

// singleInputs registers services so that a method with one input runs only if it gets exactly one message.
type singleInputs struct{ server grpc.ServiceRegistrar }

func (s singleInputs) RegisterService(original *grpc.ServiceDesc, implementation any) {
	desc := *original
	desc.Methods, desc.Streams = slices.Clone(desc.Methods), slices.Clone(desc.Streams)
	for index, method := range desc.Methods {
		desc.Methods[index].Handler = checkedUnary(method.Handler)
	}
	for index, method := range desc.Streams {
		if method.ClientStreams {
			continue
		}
		// Otherwise grpc-go counts the messages itself, and sends another status than the other SDKs.
		desc.Streams[index].ClientStreams = true
		desc.Streams[index].Handler = func(implementation any, stream grpc.ServerStream) error {
			return method.Handler(implementation, &singleInputStream{ServerStream: stream})
		}
	}
	s.server.RegisterService(&desc, implementation)
}

// checkedUnary looks for a second message, which grpc-go would ignore. grpc-go itself fails a call without a message.
func checkedUnary(handler grpc.MethodHandler) grpc.MethodHandler {
	return func(
		implementation any, ctx context.Context, read func(any) error, intercept grpc.UnaryServerInterceptor,
	) (any, error) {
		if err := checkEnd(readByte(ctx)); err != nil {
			return nil, fail(ctx, err, false)
		}
		return handler(implementation, ctx, read, intercept)
	}
}

type singleInputStream struct {
	grpc.ServerStream
	wasRead bool
}

func (s *singleInputStream) RecvMsg(message any) error {
	if s.wasRead {
		return io.EOF
	}
	s.wasRead = true
	if err := s.ServerStream.RecvMsg(message); err == io.EOF {
		return failure.WrongInputCount("no")
	} else if err != nil {
		return err
	}
	// RecvMsg takes the first bytes of a message that was cut off for the end of the inputs.
	if err := checkEnd(readByte(s.Context())); err != nil {
		return err
	}
	return checkEnd(s.ServerStream.RecvMsg(message))
}

// readByte reads from grpc-go's transport, by a method that is in no public interface. The public way is to serve a
// unary method as a stream, and that would bypass the author's unary interceptors.
func readByte(ctx context.Context) error {
	stream, ok := grpc.ServerTransportStreamFromContext(ctx).(interface{ ReadMessageHeader([]byte) error })
	if !ok {
		return io.EOF
	}
	return stream.ReadMessageHeader(make([]byte, 1))
}

// checkEnd takes the outcome of a read after the only message.
func checkEnd(err error) error {
	switch err {
	case io.EOF:
		return nil
	case nil:
		return failure.WrongInputCount("more than one")
	}
	return err
}
