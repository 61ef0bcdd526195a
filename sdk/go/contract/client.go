package contract

import (
	"context"
	"io"
	"iter"
	"slices"
	"sync/atomic"

	"google.golang.org/grpc"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/link"
	"outrigger.invalid/outrigger/internal/pb"
)

// Conn is what a client calls through.
type Conn = grpc.ClientConnInterface

// prepare also gives a plain gRPC connection, such as that of a Go host, Outrigger's errors.
func (m *Method[I, O]) prepare(conn Conn, options []grpc.CallOption) (Conn, []grpc.CallOption) {
	if _, isPlain := conn.(*grpc.ClientConn); isPlain {
		conn = link.Conn{Peer: "the plugin", Inner: conn}
	}
	return conn, append(slices.Clip(options), link.MethodInfo{Idempotent: m.spec.Idempotent})
}

// Call calls a method with one input and one result.
func (m *Method[I, O]) Call(ctx context.Context, conn Conn, input I, options []grpc.CallOption) (output O, err error) {
	request, err := m.input.of(m.spec.Name).encode(input)
	if err != nil {
		return output, err
	}
	conn, options = m.prepare(conn, options)
	reply := &pb.Value{}
	if err := conn.Invoke(ctx, m.spec.Path, request, reply, options...); err != nil {
		return output, err
	}
	return m.output.of(m.spec.Name).decode(reply)
}

// CallServerStream makes one call for each loop over its result.
func (m *Method[I, O]) CallServerStream(
	ctx context.Context, conn Conn, input I, options []grpc.CallOption,
) iter.Seq2[O, error] {
	only := func(yield func(I, error) bool) { yield(input, nil) }
	return m.stream(ctx, conn, &grpc.StreamDesc{ServerStreams: true}, only, options)
}

// CallClientStream calls a method with a stream of inputs.
func (m *Method[I, O]) CallClientStream(
	ctx context.Context, conn Conn, inputs iter.Seq2[I, error], options []grpc.CallOption,
) (output O, err error) {
	for output, err := range m.stream(ctx, conn, &grpc.StreamDesc{ClientStreams: true}, inputs, options) {
		return output, err
	}
	return output, failure.Errorf(failure.InvalidResult, "the call of %s has ended without a result", m.spec.Name)
}

// CallBidiStream makes one call for each loop over its result.
func (m *Method[I, O]) CallBidiStream(
	ctx context.Context, conn Conn, inputs iter.Seq2[I, error], options []grpc.CallOption,
) iter.Seq2[O, error] {
	return m.stream(ctx, conn, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, inputs, options)
}

func (m *Method[I, O]) stream(
	ctx context.Context, conn Conn, desc *grpc.StreamDesc, inputs iter.Seq2[I, error], options []grpc.CallOption,
) iter.Seq2[O, error] {
	conn, options = m.prepare(conn, options)
	return func(yield func(O, error) bool) {
		var zero O
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := conn.NewStream(ctx, desc, m.spec.Path, options...)
		if err != nil {
			yield(zero, err)
			return
		}
		var sendErr atomic.Pointer[error]
		go func() {
			// The call is cancelled and not closed, so that the handler cannot take a part of the inputs for all.
			if err := failure.Guard(func() error { return m.sendAll(ctx, stream, inputs) }); err != nil {
				sendErr.Store(&err)
				cancel()
			}
		}()
		for {
			reply, output := &pb.Value{}, zero
			err := stream.RecvMsg(reply)
			switch {
			case err != nil && sendErr.Load() != nil:
				err = *sendErr.Load()
			case err == io.EOF:
				return
			case err == nil:
				output, err = m.output.of(m.spec.Name).decode(reply)
			}
			if !yield(output, err) || err != nil {
				return
			}
		}
	}
}

func (m *Method[I, O]) sendAll(ctx context.Context, stream grpc.ClientStream, inputs iter.Seq2[I, error]) error {
	for input, err := range inputs {
		if err != nil {
			return err
		}
		request, err := m.input.of(m.spec.Name).encode(input)
		if err != nil {
			return err
		}
		// io.EOF means that the call has ended, and RecvMsg tells how.
		if err := stream.SendMsg(request); err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
	}
	// The inputs may have stopped early because they watch the same context.
	if ctx.Err() != nil {
		return nil
	}
	return stream.CloseSend()
}
