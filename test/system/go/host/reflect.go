package main

import (
	"context"
	"fmt"

	"github.com/jhump/protoreflect/grpcreflect"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// reflectOn lists the services, and describes the one named. The client links and checks the descriptors it gets.
func reflectOn(ctx context.Context, conn *grpc.ClientConn, name string) (object, error) {
	client := grpcreflect.NewClientAuto(ctx, conn)
	defer client.Reset()
	services, err := client.ListServices()
	if err != nil || name == "" {
		return object{"services": services}, err
	}
	service, err := client.ResolveService(name)
	if err != nil {
		return nil, err
	}
	methods, messages := object{}, object{}
	for _, each := range service.GetMethods() {
		method := each.UnwrapMethod()
		methods[string(method.Name())] = side(method.Input(), method.IsStreamingClient()) + " -> " +
			side(method.Output(), method.IsStreamingServer())
		for _, message := range []protoreflect.MessageDescriptor{method.Input(), method.Output()} {
			messages[string(message.FullName())] = fieldsOf(message)
		}
	}
	return object{"services": services, "methods": methods, "messages": messages}, nil
}

func side(message protoreflect.MessageDescriptor, streams bool) string {
	if streams {
		return "stream " + string(message.FullName())
	}
	return string(message.FullName())
}

func fieldsOf(message protoreflect.MessageDescriptor) []string {
	described := []string{}
	for index := range message.Fields().Len() {
		field := message.Fields().Get(index)
		kind := field.Kind().String()
		if field.IsMap() {
			kind = fmt.Sprintf("map<%s, %s>", field.MapKey().Kind(), field.MapValue().Kind())
		} else if field.IsList() {
			kind = "repeated " + kind
		}
		described = append(described, fmt.Sprintf("%s %s = %d", kind, field.JSONName(), field.Number()))
	}
	return described
}
