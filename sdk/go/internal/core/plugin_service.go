package core

import (
	"context"
	"strings"
	"unicode/utf8"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

type pluginService struct {
	pb.UnimplementedPluginServer
	runtime *Runtime
}

func (s pluginService) Describe(_ context.Context, host *pb.DescribeRequest) (*pb.DescribeResponse, error) {
	described := s.runtime.Describe()
	if notify := s.runtime.OnDescribe; notify != nil {
		willAttach := host.OffersServices ||
			host.CarriesEvents && len(described.Publishes) > 0 || host.CarriesUses && len(described.Needs) > 0
		notify(willAttach, host.LongTimeouts)
	}
	return described, nil
}

func (s pluginService) Execute(ctx context.Context, request *pb.ExecuteRequest) (*pb.ExecuteResponse, error) {
	execute := s.runtime.definition.Execute
	if execute == nil {
		advice := "Set Execute in its outrigger.Plugin"
		if contracts := s.runtime.Describe().Contracts; len(contracts) > 0 {
			advice = "Use one of its contracts: " + strings.Join(contracts, ", ")
		}
		return nil, failure.Errorf(failure.Unimplemented, "it has no execute method. %s", advice)
	}
	output, err := execute(ctx, request.Input)
	if err == nil && !utf8.ValidString(output) {
		err = failure.Errorf(failure.InvalidResult, "the result is not valid UTF-8")
	}
	return &pb.ExecuteResponse{Output: output}, err
}

// ContractMetadata is the Metadata of a contract's grpc.ServiceDesc.
type ContractMetadata struct{ Methods []*pb.InspectedMethod }

// ContractMethods describes the methods whose messages are Values.
func (r *Runtime) ContractMethods() []*pb.InspectedMethod {
	var methods []*pb.InspectedMethod
	for _, each := range r.provided {
		if contract, ok := each.desc.Metadata.(ContractMetadata); ok {
			methods = append(methods, contract.Methods...)
		}
	}
	return methods
}

type inspector struct {
	pb.UnimplementedInspectorServer
	runtime *Runtime
}

func (i inspector) Inspect(context.Context, *pb.InspectRequest) (*pb.InspectResponse, error) {
	return &pb.InspectResponse{Methods: i.runtime.ContractMethods()}, nil
}
