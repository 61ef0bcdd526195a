package process

import (
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/reflection"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/pb"
)

// reflectionServers has an implementation for each name of the reflection service.
type reflectionServers map[string]any

// newReflection also describes the contracts. They have no .proto file, so go-plugin's reflection would list them, and
// then fail to find them.
func newReflection(server *grpc.Server, runtime *core.Runtime) reflectionServers {
	files := map[string]*descriptorpb.FileDescriptorProto{}
	for _, method := range runtime.ContractMethods() {
		if files[method.Contract] == nil {
			files[method.Contract] = contractFile(method.Contract)
		}
		service := files[method.Contract].Service[0]
		service.Method = append(service.Method, describeMethod(method))
	}
	var found resolver
	for _, file := range files {
		// A name that protobuf does not allow is missing only from reflection. The contract works all the same.
		if described, err := protodesc.NewFile(file, protoregistry.GlobalFiles); err == nil {
			_ = found.contracts.RegisterFile(described)
		}
	}
	options := reflection.ServerOptions{Services: server, DescriptorResolver: &found}
	return reflectionServers{
		"grpc.reflection.v1.ServerReflection":      reflection.NewServerV1(options),
		"grpc.reflection.v1alpha.ServerReflection": reflection.NewServer(options),
	}
}

func contractFile(contract string) *descriptorpb.FileDescriptorProto {
	name := protoreflect.FullName(contract)
	return &descriptorpb.FileDescriptorProto{
		Name:       proto.String("outrigger/contracts/" + contract + ".proto"),
		Package:    proto.String(string(name.Parent())),
		Syntax:     proto.String("proto3"),
		Dependency: []string{pb.File_outrigger_v1_value_proto.Path()},
		Service:    []*descriptorpb.ServiceDescriptorProto{{Name: proto.String(string(name.Name()))}},
	}
}

func describeMethod(method *pb.InspectedMethod) *descriptorpb.MethodDescriptorProto {
	described := &descriptorpb.MethodDescriptorProto{
		Name:            proto.String(strings.ToUpper(method.Name[:1]) + method.Name[1:]),
		InputType:       proto.String(".outrigger.v1.Value"),
		OutputType:      proto.String(".outrigger.v1.Value"),
		ClientStreaming: proto.Bool(method.Kind == "clientStream" || method.Kind == "bidiStream"),
		ServerStreaming: proto.Bool(method.Kind == "serverStream" || method.Kind == "bidiStream"),
	}
	if method.Idempotent {
		described.Options = &descriptorpb.MethodOptions{IdempotencyLevel: descriptorpb.MethodOptions_IDEMPOTENT.Enum()}
	}
	return described
}

// resolver looks among the contracts, and then among the files that are linked into the program.
type resolver struct{ contracts protoregistry.Files }

func (r *resolver) FindFileByPath(path string) (protoreflect.FileDescriptor, error) {
	if file, err := r.contracts.FindFileByPath(path); err == nil {
		return file, nil
	}
	return protoregistry.GlobalFiles.FindFileByPath(path)
}

func (r *resolver) FindDescriptorByName(name protoreflect.FullName) (protoreflect.Descriptor, error) {
	if described, err := r.contracts.FindDescriptorByName(name); err == nil {
		return described, nil
	}
	return protoregistry.GlobalFiles.FindDescriptorByName(name)
}
