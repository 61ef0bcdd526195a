package main

import (
	"context"
	"fmt"
	"log"
	"strconv"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	outrigger "example.com/roman/gen/outrigger/v1"
)

const largest = 3999

var numerals = []struct {
	value  int
	symbol string
}{
	{1000, "M"}, {900, "CM"}, {500, "D"}, {400, "CD"}, {100, "C"}, {90, "XC"},
	{50, "L"}, {40, "XL"}, {10, "X"}, {9, "IX"}, {5, "V"}, {4, "IV"}, {1, "I"},
}

type roman struct {
	outrigger.UnimplementedPluginServer
}

func (roman) Describe(context.Context, *outrigger.DescribeRequest) (*outrigger.DescribeResponse, error) {
	return &outrigger.DescribeResponse{Name: "Roman", Version: "1.0.0"}, nil
}

func (roman) Execute(ctx context.Context, request *outrigger.ExecuteRequest) (*outrigger.ExecuteResponse, error) {
	number, err := strconv.Atoi(request.Input)
	if err != nil || number < 1 || number > largest {
		return nil, outOfRange(ctx)
	}
	log.Printf("[DEBUG] converting %d", number)
	var output strings.Builder
	for _, numeral := range numerals {
		output.WriteString(strings.Repeat(numeral.symbol, number/numeral.value))
		number %= numeral.value
	}
	return &outrigger.ExecuteResponse{Output: output.String()}, nil
}

// outOfRange is a gRPC status, which would be enough, and a trailer that gives the host's error its details.
func outOfRange(ctx context.Context) error {
	details := &outrigger.Value{Json: fmt.Sprintf(`{"min": 1, "max": %d}`, largest)}
	failure, err := proto.Marshal(&outrigger.Failure{Details: details})
	if err != nil {
		return err
	}
	if err := grpc.SetTrailer(ctx, metadata.Pairs("outrigger-failure-bin", string(failure))); err != nil {
		return err
	}
	return status.Errorf(codes.InvalidArgument, "expected a whole number from 1 to %d", largest)
}
