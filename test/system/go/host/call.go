package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"
)

// call is one call of any kind to a method of probe.proto, with its messages as JSON.
type call struct {
	Method string
	// The path of another service's method that has the same messages. Default: the path of Method.
	Path      string
	Inputs    []json.RawMessage
	Metadata  map[string]string
	TimeoutMs int
	BrokerID  uint32
}

func (c call) run(ctx context.Context, to *link) ([]json.RawMessage, error) {
	found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName("probe." + c.Method))
	if err != nil {
		return nil, err
	}
	conn := to.conn
	if c.BrokerID != 0 {
		if conn, err = to.broker.Dial(c.BrokerID); err != nil {
			return nil, err
		}
		defer conn.Close()
	}
	if c.TimeoutMs != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(c.TimeoutMs)*time.Millisecond)
		defer cancel()
	}
	return c.exchange(metadata.NewOutgoingContext(ctx, metadata.New(c.Metadata)), conn, found.(protoreflect.MethodDescriptor))
}

func (c call) exchange(ctx context.Context, conn *grpc.ClientConn, method protoreflect.MethodDescriptor) ([]json.RawMessage, error) {
	outputs := []json.RawMessage{}
	kind := &grpc.StreamDesc{ClientStreams: method.IsStreamingClient(), ServerStreams: method.IsStreamingServer()}
	path := cmp.Or(c.Path, fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()))
	stream, err := conn.NewStream(ctx, kind, path)
	if err != nil {
		return outputs, err
	}
	receive := func() error {
		message := dynamicpb.NewMessage(method.Output())
		if err := stream.RecvMsg(message); err != nil {
			return err
		}
		output, err := protojson.MarshalOptions{EmitUnpopulated: true}.Marshal(message)
		outputs = append(outputs, output)
		return err
	}
	for _, input := range c.Inputs {
		message := dynamicpb.NewMessage(method.Input())
		if err := protojson.Unmarshal(input, message); err != nil {
			return outputs, err
		}
		// At io.EOF the call has ended, and receiving tells why.
		if err := stream.SendMsg(message); err != nil && err != io.EOF {
			return outputs, err
		}
		if kind.ClientStreams && kind.ServerStreams {
			if err := receive(); err != nil {
				return outputs, err
			}
		}
	}
	err = stream.CloseSend()
	for err == nil {
		err = receive()
	}
	if err == io.EOF {
		return outputs, nil
	}
	return outputs, err
}
