package link

import (
	"context"
	"io"
	"path"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/protoadapt"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

// use carries calls to another plugin inside calls of the host's Use service.
type use struct {
	host   *Host
	plugin string
}

func (u use) target(ctx context.Context, method string, options []grpc.CallOption) (*pb.UseTarget, error) {
	current, err := u.host.settled(ctx)
	if err != nil {
		return nil, err
	}
	if !current.offers(pb.Use_ServiceDesc.ServiceName) {
		if !slices.Contains(u.host.needs, u.plugin) {
			return nil, NotNeeded(u.plugin)
		}
		return nil, failure.Errorf(failure.Unimplemented, "the host does not pass calls on to other plugins. "+
			"Use needs a host from createHost(), of the same release as this SDK or a later one")
	}
	target := &pb.UseTarget{Plugin: u.plugin, Path: method}
	for _, option := range options {
		if info, ok := option.(MethodInfo); ok {
			target.HasValues, target.Idempotent = true, info.Idempotent
			return target, nil
		}
	}
	name := protoreflect.FullName(ServiceOf(method) + "." + path.Base(method))
	if described, err := protoregistry.GlobalFiles.FindDescriptorByName(name); err == nil {
		given, _ := described.Options().(*descriptorpb.MethodOptions)
		target.Idempotent = given.GetIdempotencyLevel() != descriptorpb.MethodOptions_IDEMPOTENCY_UNKNOWN
	}
	return target, nil
}

// NotNeeded is the error of a call to a plugin that is not one of the caller's needs.
func NotNeeded(plugin string) *failure.Error {
	return failure.Errorf(failure.PermissionDenied,
		"to call %q, a plugin must list it in its needs, and be loaded with createHost()", plugin)
}

func (u use) Invoke(ctx context.Context, method string, args, reply any, options ...grpc.CallOption) error {
	target, err := u.target(ctx, method, options)
	if err != nil {
		return err
	}
	body, err := marshal(args)
	if err != nil {
		return err
	}
	response, err := pb.NewUseClient(u.host).Unary(ctx, &pb.UseRequest{Target: target, Body: body}, options...)
	if err != nil {
		return err
	}
	return unmarshal(response.Body, reply)
}

func (u use) NewStream(
	ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	target, err := u.target(ctx, method, options)
	if err != nil {
		return nil, err
	}
	carrier := pb.Use_BidiStream_FullMethodName
	if !desc.ClientStreams {
		carrier = pb.Use_ServerStream_FullMethodName
	} else if !desc.ServerStreams {
		carrier = pb.Use_ClientStream_FullMethodName
	}
	inner, err := u.host.NewStream(ctx, desc, carrier, options...)
	if err != nil {
		return nil, err
	}
	if !desc.ClientStreams {
		return useStream{inner, target}, nil
	}
	// io.EOF means that the call has ended, and RecvMsg tells why.
	if err := inner.SendMsg(&pb.UseRequest{Target: target}); err != nil && err != io.EOF {
		return nil, err
	}
	return useStream{inner, nil}, nil
}

type useStream struct {
	grpc.ClientStream
	// target is nil if it has had a message of its own.
	target *pb.UseTarget
}

func (s useStream) SendMsg(message any) error {
	body, err := marshal(message)
	if err != nil {
		return err
	}
	return s.ClientStream.SendMsg(&pb.UseRequest{Target: s.target, Body: body})
}

func (s useStream) RecvMsg(message any) error {
	var response pb.UseResponse
	if err := s.ClientStream.RecvMsg(&response); err != nil {
		return err
	}
	return unmarshal(response.Body, message)
}

// next carries calls to the rest of a chain inside calls of the host's Chain service.
type next struct {
	host  *Host
	token string
}

func (n next) Invoke(ctx context.Context, method string, args, reply any, options ...grpc.CallOption) error {
	body, err := marshal(args)
	if err != nil {
		return err
	}
	request := &pb.NextRequest{Token: n.token, Path: method, Body: body}
	response, err := pb.NewChainClient(n.host).Next(ctx, request, options...)
	if err != nil {
		return err
	}
	return unmarshal(response.Body, reply)
}

func (next) NewStream(_ context.Context, _ *grpc.StreamDesc, method string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, NextIsUnary(method)
}

// NextIsUnary is the error of a streaming call to the next plugin.
func NextIsUnary(method string) *failure.Error {
	return failure.Errorf(failure.Unimplemented, "Next supports only unary methods, and %s is a stream",
		strings.TrimPrefix(method, "/"))
}

// AsMessage accepts what gRPC's own codec accepts. It returns nil for anything else.
func AsMessage(message any) proto.Message {
	switch message := message.(type) {
	case proto.Message:
		return message
	case protoadapt.MessageV1:
		return protoadapt.MessageV2Of(message)
	}
	return nil
}

func marshal(message any) ([]byte, error) {
	if AsMessage(message) == nil {
		return nil, failure.Errorf(failure.InvalidArgument, "the input is a %T, and not a protobuf message", message)
	}
	body, err := proto.Marshal(AsMessage(message))
	if err != nil {
		return nil, failure.Invalid(failure.InvalidArgument, "the input", err)
	}
	return body, nil
}

func unmarshal(body []byte, message any) error {
	if AsMessage(message) == nil {
		return failure.Errorf(failure.InvalidArgument, "the result is a %T, and not a protobuf message", message)
	}
	if err := proto.Unmarshal(body, AsMessage(message)); err != nil {
		return failure.Invalid(failure.InvalidResult, "the result", err)
	}
	return nil
}
