package contract

import (
	"context"
	"io"
	"iter"
	"path"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

// Handler is the implementation of one method.
type Handler struct {
	spec   Spec
	kind   string
	unary  grpc.MethodHandler
	stream grpc.StreamHandler
}

// Register adds a contract to a server.
func Register(server grpc.ServiceRegistrar, name string, handlers ...Handler) {
	desc := &grpc.ServiceDesc{ServiceName: name}
	var inspected core.ContractMetadata
	for _, handler := range handlers {
		rpcName := path.Base(handler.spec.Path)
		if handler.unary != nil {
			desc.Methods = append(desc.Methods, grpc.MethodDesc{MethodName: rpcName, Handler: handler.unary})
		} else {
			desc.Streams = append(desc.Streams, grpc.StreamDesc{
				StreamName:    rpcName,
				Handler:       handler.stream,
				ClientStreams: handler.kind != "serverStream",
				ServerStreams: handler.kind != "clientStream",
			})
		}
		inspected.Methods = append(inspected.Methods, handler.inspect(name))
	}
	desc.Metadata = inspected
	server.RegisterService(desc, nil)
}

func (h Handler) inspect(contract string) *pb.InspectedMethod {
	method := &pb.InspectedMethod{
		Contract:     contract,
		Name:         h.spec.Name,
		Kind:         h.kind,
		Idempotent:   h.spec.Idempotent,
		InputSchema:  h.spec.InputSchema,
		OutputSchema: h.spec.OutputSchema,
	}
	for _, declared := range h.spec.Errors {
		method.Errors = append(method.Errors, &pb.InspectedError{Name: declared.Name, DetailsSchema: declared.DetailsSchema})
	}
	return method
}

// Unary serves a method with one input and one result.
func (m *Method[I, O]) Unary(handle func(context.Context, I) (O, error)) Handler {
	run := func(ctx context.Context, request any) (any, error) {
		input, err := m.input.decode(request.(*pb.Value))
		if err != nil {
			return nil, err
		}
		output, err := handle(ctx, input)
		if err != nil {
			return nil, err
		}
		return m.output.encode(output)
	}
	unary := func(_ any, ctx context.Context, read func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
		request := &pb.Value{}
		if err := read(request); err != nil {
			return nil, err
		}
		if intercept == nil {
			return run(ctx, request)
		}
		return intercept(ctx, request, &grpc.UnaryServerInfo{FullMethod: m.spec.Path}, run)
	}
	return Handler{spec: m.spec, kind: "unary", unary: unary}
}

// ServerStream serves a method with a stream of results.
func (m *Method[I, O]) ServerStream(handle func(context.Context, I, func(O) error) error) Handler {
	return m.streaming("serverStream", func(call *servedCall[I, O]) error {
		input, err := call.receive()
		if err == io.EOF {
			return failure.WrongInputCount("no")
		}
		if err != nil {
			return err
		}
		return handle(call.ctx, input, call.send)
	})
}

// ClientStream serves a method with a stream of inputs.
func (m *Method[I, O]) ClientStream(handle func(context.Context, iter.Seq2[I, error]) (O, error)) Handler {
	return m.streaming("clientStream", func(call *servedCall[I, O]) error {
		output, err := handle(call.ctx, call.inputs)
		if err != nil {
			return err
		}
		return call.send(output)
	})
}

// BidiStream serves a method with streams in both directions.
func (m *Method[I, O]) BidiStream(handle func(context.Context, iter.Seq2[I, error], func(O) error) error) Handler {
	return m.streaming("bidiStream", func(call *servedCall[I, O]) error { return handle(call.ctx, call.inputs, call.send) })
}

func (m *Method[I, O]) streaming(kind string, run func(*servedCall[I, O]) error) Handler {
	return Handler{spec: m.spec, kind: kind, stream: func(_ any, stream grpc.ServerStream) error {
		call := &servedCall[I, O]{method: m, stream: stream}
		call.ctx, call.cancel = context.WithCancelCause(stream.Context())
		defer call.cancel(nil)
		err := run(call)
		// A handler that has ignored a broken input or item must not make the call look complete.
		if broken := call.broken.Load(); broken != nil {
			return *broken
		}
		return err
	}}
}

type servedCall[I, O any] struct {
	method *Method[I, O]
	stream grpc.ServerStream
	ctx    context.Context
	cancel context.CancelCauseFunc
	broken atomic.Pointer[error]
	// gRPC allows one sender and one receiver at a time.
	sending, receiving sync.Mutex
}

// fail ends the call with its first error, and returns that error.
func (c *servedCall[I, O]) fail(err error) error {
	if c.stream.Context().Err() != nil {
		err = failure.Interrupted(c.stream.Context())
	}
	c.broken.CompareAndSwap(nil, &err)
	c.cancel(err)
	return *c.broken.Load()
}

func (c *servedCall[I, O]) receive() (input I, err error) {
	c.receiving.Lock()
	defer c.receiving.Unlock()
	if c.ctx.Err() != nil {
		return input, c.fail(failure.Interrupted(c.ctx))
	}
	request := &pb.Value{}
	if err = c.stream.RecvMsg(request); err == nil {
		input, err = c.method.input.decode(request)
	}
	if err != nil && err != io.EOF {
		err = c.fail(err)
	}
	return input, err
}

func (c *servedCall[I, O]) inputs(yield func(I, error) bool) {
	for {
		input, err := c.receive()
		if err == io.EOF || !yield(input, err) || err != nil {
			return
		}
	}
}

func (c *servedCall[I, O]) send(output O) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	if c.ctx.Err() != nil {
		return c.fail(failure.Interrupted(c.ctx))
	}
	reply, err := c.method.output.encode(output)
	if err == nil {
		err = c.stream.SendMsg(reply)
	}
	if err != nil {
		return c.fail(err)
	}
	return nil
}
