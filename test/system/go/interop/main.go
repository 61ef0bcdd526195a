// Command interop is the Go side of gRPC's interoperability tests.
//
//	interop descriptors          writes the services' FileDescriptorSet to stdout
//	interop server [flags]       serves grpc-go's test service on loopback, and prints the address
//	interop client SOCKET CASE   runs one case, and exits with 1 if the case fails
package main

import (
	"log"
	"os"

	orcaservice "github.com/cncf/xds/go/xds/service/orca/v3"
	testpb "google.golang.org/grpc/interop/grpc_testing"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
)

func main() {
	switch command, args := os.Args[1], os.Args[2:]; command {
	case "descriptors":
		writeDescriptors(testpb.File_grpc_testing_test_proto, orcaservice.File_xds_service_orca_v3_orca_proto)
	case "server":
		serve(args)
	case "client":
		runCase(args[0], args[1])
	default:
		log.Fatalf("there is no command %q", command)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// writeDescriptors puts each file after the files that it imports, as protoc does.
func writeDescriptors(files ...protoreflect.FileDescriptor) {
	set := &descriptorpb.FileDescriptorSet{}
	seen := map[string]bool{}
	var add func(file protoreflect.FileDescriptor)
	add = func(file protoreflect.FileDescriptor) {
		if seen[file.Path()] {
			return
		}
		seen[file.Path()] = true
		for index := range file.Imports().Len() {
			add(file.Imports().Get(index))
		}
		set.File = append(set.File, protodesc.ToFileDescriptorProto(file))
	}
	for _, file := range files {
		add(file)
	}
	must(os.Stdout.Write(must(proto.Marshal(set))))
}
