package main

import (
	"context"

	outrigger "example.com/my-plugin/gen/outrigger/v1"
)

type greeter struct {
	outrigger.UnimplementedPluginServer
}

func (greeter) Describe(context.Context, *outrigger.DescribeRequest) (*outrigger.DescribeResponse, error) {
	return &outrigger.DescribeResponse{Name: "my-plugin", Version: "0.1.0", Contracts: []string{"outrigger.v1.Plugin"}}, nil
}

func (greeter) Execute(_ context.Context, request *outrigger.ExecuteRequest) (*outrigger.ExecuteResponse, error) {
	return &outrigger.ExecuteResponse{Output: "Hello, " + request.GetInput() + "!"}, nil
}
