// Package link has the connections through which a plugin calls its host, the plugins that it needs, and the next
// plugin of a chain.
package link

import (
	"context"
	"io"
	"path"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"outrigger.invalid/outrigger/internal/failure"
)

// Conn gives the calls on a gRPC connection Outrigger's rules for metadata, and its errors.
type Conn struct {
	// Peer is the subject of an error's message, such as "the host".
	Peer  string
	Inner grpc.ClientConnInterface
}

// MethodInfo is a call option with what a generated client knows about its method.
type MethodInfo struct {
	grpc.EmptyCallOption
	Idempotent bool
}

// Prefix begins the message of an error in a call of the method at this gRPC path.
func Prefix(peer, method string) string {
	name := path.Base(method)
	return peer + " failed in " + strings.ToLower(name[:1]) + name[1:]
}

func (c Conn) Invoke(ctx context.Context, method string, args, reply any, options ...grpc.CallOption) error {
	ctx, err := withTrace(ctx)
	if err != nil {
		return failure.Errorf(failure.InvalidArgument, "%s: %v", Prefix(c.Peer, method), err)
	}
	var trailer metadata.MD
	options = append([]grpc.CallOption{grpc.Trailer(&trailer)}, options...)
	if err := c.Inner.Invoke(ctx, method, args, reply, options...); err != nil {
		return failure.Receive(ctx, err, trailer, Prefix(c.Peer, method))
	}
	return nil
}

func (c Conn) NewStream(
	ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	prefix := Prefix(c.Peer, method)
	ctx, err := withTrace(ctx)
	if err != nil {
		return nil, failure.Errorf(failure.InvalidArgument, "%s: %v", prefix, err)
	}
	inner, err := c.Inner.NewStream(ctx, desc, method, options...)
	if err != nil {
		return nil, failure.Receive(ctx, err, nil, prefix)
	}
	return stream{inner, ctx, prefix}, nil
}

type stream struct {
	grpc.ClientStream
	ctx    context.Context
	prefix string
}

func (s stream) SendMsg(message any) error {
	err := s.ClientStream.SendMsg(message)
	if err == nil || err == io.EOF {
		return err
	}
	return failure.Receive(s.ctx, err, nil, s.prefix)
}

func (s stream) RecvMsg(message any) error {
	err := s.ClientStream.RecvMsg(message)
	if err == nil || err == io.EOF {
		return err
	}
	return failure.Receive(s.ctx, err, s.Trailer(), s.prefix)
}

// Refusing is a connection on which every call fails with Err.
type Refusing struct{ Err *failure.Error }

func (r Refusing) Invoke(context.Context, string, any, any, ...grpc.CallOption) error { return r.Err }

func (r Refusing) NewStream(context.Context, *grpc.StreamDesc, string, ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, r.Err
}

// ServiceOf returns the service's name in a gRPC path.
func ServiceOf(method string) string {
	service, _, _ := strings.Cut(strings.TrimPrefix(method, "/"), "/")
	return service
}
