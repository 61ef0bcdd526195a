package core

import (
	"context"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/link"
	"outrigger.invalid/outrigger/internal/pb"
)

const (
	// StepHeader carries an outrigger.v1.Step.
	StepHeader          = "outrigger-step-bin"
	failInTrailerHeader = "outrigger-fail-in-trailer"
	// minTransportLimit lets the protocol's own messages pass, however low the limit on the application's is.
	minTransportLimit = 2 << 20
)

// TransportLimit is the size limit for gRPC itself.
func TransportLimit(maxMessageBytes int) int { return max(maxMessageBytes, minTransportLimit) }

// ServerOptions make a gRPC server fit for Register.
func (r *Runtime) ServerOptions() []grpc.ServerOption {
	return append([]grpc.ServerOption{
		grpc.MaxRecvMsgSize(TransportLimit(r.definition.MessageLimit())),
		grpc.ChainUnaryInterceptor(r.interceptUnary),
		grpc.ChainStreamInterceptor(r.interceptStream),
	}, r.definition.GRPCOptions...)
}

// isApplication is true for a method that runs one of the author's handlers.
func (r *Runtime) isApplication(method string) bool {
	return method == pb.Plugin_Execute_FullMethodName || method == pb.Subscriber_Deliver_FullMethodName ||
		r.Provides(link.ServiceOf(method))
}

func (r *Runtime) interceptUnary(
	ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler,
) (reply any, err error) {
	switch {
	case r.isApplication(info.FullMethod):
		err = r.serve(ctx, func(ctx context.Context, _ *response) (err error) {
			// An event has a size limit of its own.
			if info.FullMethod != pb.Subscriber_Deliver_FullMethodName {
				if err := r.checkSize("input", request); err != nil {
					return err
				}
			}
			if reply, err = handler(ctx, request); err != nil {
				return err
			}
			return r.checkSize("result", reply)
		})
	case strings.HasPrefix(info.FullMethod, "/outrigger.v1."):
		err = failure.Guard(func() (err error) { reply, err = handler(ctx, request); return err })
	default:
		return handler(ctx, request)
	}
	if err != nil {
		return nil, fail(ctx, err, false)
	}
	return reply, nil
}

func (r *Runtime) interceptStream(
	server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler,
) error {
	if !r.isApplication(info.FullMethod) {
		return handler(server, stream)
	}
	ctx := stream.Context()
	err := r.serve(ctx, func(ctx context.Context, response *response) error {
		return handler(server, servedStream{stream, ctx, r, response})
	})
	if err != nil {
		return fail(ctx, err, info.IsServerStream && len(metadata.ValueFromIncomingContext(ctx, failInTrailerHeader)) > 0)
	}
	return nil
}

func fail(ctx context.Context, err error, inTrailer bool) error {
	status, trailer := failure.Send(ctx, err, inTrailer)
	// This fails only if the call has ended.
	_ = grpc.SetTrailer(ctx, trailer)
	return status.Err()
}

// serve runs a handler of any kind.
func (r *Runtime) serve(call context.Context, handle func(context.Context, *response) error) error {
	if !r.calls.begin() {
		return errStopping()
	}
	defer r.calls.end()
	ctx, cancel := context.WithCancelCause(call)
	defer cancel(nil)
	defer context.AfterFunc(r.alive, func() { cancel(errStopping()) })()

	// A Go host has no Lifecycle, so its first call starts the plugin.
	if err := r.start(ctx); err != nil {
		return err
	}
	scope := Scope{Runtime: r, response: &response{}}
	if err := scope.readStep(ctx); err != nil {
		return err
	}
	defer scope.response.finish(call)
	err := failure.Guard(func() error { return handle(withScope(ctx, scope), scope.response) })
	if bug, ok := err.(*failure.Panic); ok {
		method, _ := grpc.Method(ctx)
		r.Log.Error("A handler has panicked.", "method", method, "stack", bug.Stack())
	}
	if err != nil && r.alive.Err() != nil {
		return errStopping()
	}
	return err
}

func errStopping() error { return failure.Errorf(failure.Closed, "the plugin is stopping") }

func (s *Scope) readStep(ctx context.Context) (err error) {
	encoded := metadata.ValueFromIncomingContext(ctx, StepHeader)
	if len(encoded) == 0 {
		return nil
	}
	var step pb.Step
	if err := proto.Unmarshal([]byte(encoded[0]), &step); err != nil {
		return failure.Invalid(failure.InvalidArgument, "the header "+StepHeader, err)
	}
	s.nextToken = step.NextToken
	if step.SettingsJson != "" {
		s.settings, err = s.Runtime.settings.forStep(step.SettingsJson)
	}
	return err
}

func (r *Runtime) checkSize(noun string, message any) error {
	if size, limit := proto.Size(link.AsMessage(message)), r.definition.MessageLimit(); size > limit {
		return failure.Errorf(failure.TooLarge,
			"the %s takes %d bytes, and the limit is %d. Raise maxMessageBytes, or send the data as a stream",
			noun, size, limit)
	}
	return nil
}

type servedStream struct {
	grpc.ServerStream
	ctx      context.Context
	runtime  *Runtime
	response *response
}

func (s servedStream) Context() context.Context { return s.ctx }

func (s servedStream) SendHeader(headers metadata.MD) error {
	s.response.flushHeaders(s.ctx)
	return s.ServerStream.SendHeader(headers)
}

func (s servedStream) SendMsg(message any) error {
	if s.ctx.Err() != nil {
		return failure.Interrupted(s.ctx)
	}
	if err := s.runtime.checkSize("result", message); err != nil {
		return err
	}
	s.response.flushHeaders(s.ctx)
	return s.ServerStream.SendMsg(message)
}

func (s servedStream) RecvMsg(message any) error {
	if err := s.ServerStream.RecvMsg(message); err != nil {
		return err
	}
	return s.runtime.checkSize("input", message)
}

// calls counts the application's calls.
type calls struct {
	mu          sync.Mutex
	open, begun int
	isClosed    bool
	// drained is closed when the last call has ended after close.
	drained chan struct{}
}

func (c *calls) begin() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.isClosed {
		c.open++
		c.begun++
	}
	return !c.isClosed
}

func (c *calls) end() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open--; c.open == 0 && c.isClosed {
		close(c.drained)
	}
}

// drain refuses new calls, and waits for the open calls.
func (c *calls) drain(limit time.Duration) {
	c.mu.Lock()
	if !c.isClosed {
		c.isClosed, c.drained = true, make(chan struct{})
		if c.open == 0 {
			close(c.drained)
		}
	}
	c.mu.Unlock()
	select {
	case <-c.drained:
	case <-time.After(limit):
	}
}

// Activity returns how many of the application's calls are open, and how many have ever begun.
func (r *Runtime) Activity() (open, begun int) {
	r.calls.mu.Lock()
	defer r.calls.mu.Unlock()
	return r.calls.open, r.calls.begun
}
