package main

import (
	"context"
	"log"
	"slices"
	"strings"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/encoding/gzip"
	"google.golang.org/grpc/interop"
	testpb "google.golang.org/grpc/interop/grpc_testing"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// Both servers, this one and the SDK's, answer a unary call with these.
const (
	repeatedKey  = "repeated-bin"
	daysLeftKey  = "days-left"
	detailReason = "AS_ASKED"
)

// The load balancer of the interop package, which passes ORCA reports to its cases.
const orcaConfig = `{"loadBalancingConfig":[{"test_backend_metrics_load_balancer":{}}]}`

func runCase(socket, name string) {
	dial := func(options ...grpc.DialOption) *grpc.ClientConn {
		return must(grpc.NewClient("unix:"+socket, append(options, grpc.WithTransportCredentials(insecure.NewCredentials()))...))
	}
	ctx := context.Background()
	conn := dial()
	client := testpb.NewTestServiceClient(conn)
	balanced := testpb.NewTestServiceClient(dial(grpc.WithDefaultServiceConfig(orcaConfig)))
	run, ok := map[string]func(){
		"empty_unary":                 func() { interop.DoEmptyUnaryCall(ctx, client) },
		"large_unary":                 func() { interop.DoLargeUnaryCall(ctx, client) },
		"client_streaming":            func() { interop.DoClientStreaming(ctx, client) },
		"server_streaming":            func() { interop.DoServerStreaming(ctx, client) },
		"ping_pong":                   func() { interop.DoPingPong(ctx, client) },
		"empty_stream":                func() { interop.DoEmptyStream(ctx, client) },
		"timeout_on_sleeping_server":  func() { interop.DoTimeoutOnSleepingServer(ctx, client) },
		"cancel_after_begin":          func() { interop.DoCancelAfterBegin(ctx, client) },
		"cancel_after_first_response": func() { interop.DoCancelAfterFirstResponse(ctx, client) },
		"status_code_and_message":     func() { interop.DoStatusCodeAndMessage(ctx, client) },
		"special_status_message":      func() { interop.DoSpecialStatusMessage(ctx, client) },
		"custom_metadata":             func() { interop.DoCustomMetadata(ctx, client) },
		"unimplemented_method":        func() { interop.DoUnimplementedMethod(ctx, conn) },
		"unimplemented_service":       func() { interop.DoUnimplementedService(ctx, testpb.NewUnimplementedServiceClient(conn)) },
		"pick_first_unary":            func() { interop.DoPickFirstUnary(ctx, client) },
		"orca_per_rpc":                func() { interop.DoORCAPerRPCTest(ctx, balanced) },
		"orca_oob":                    func() { interop.DoORCAOOBTest(ctx, balanced) },
		"rpc_soak":                    func() { soak(ctx, func() (*grpc.ClientConn, func()) { return conn, func() {} }) },
		"channel_soak": func() {
			soak(ctx, func() (*grpc.ClientConn, func()) {
				fresh := dial()
				return fresh, func() { fresh.Close() }
			})
		},

		"gzip": func() {
			interop.DoLargeUnaryCall(ctx, client, grpc.UseCompressor(gzip.Name))
			interop.DoClientStreaming(ctx, client, grpc.UseCompressor(gzip.Name))
		},
		"status_details": func() { checkStatusDetails(ctx, client) },
		"long_deadline":  func() { checkLongDeadline(ctx, client) },
		"repeated_keys":  func() { checkRepeatedKeys(ctx, client) },
	}[name]
	if !ok {
		log.Fatalf("there is no case %q", name)
	}
	run()
}

func soak(ctx context.Context, channel func() (*grpc.ClientConn, func())) {
	interop.DoSoakTest(ctx, interop.SoakTestConfig{
		RequestSize:                      271828,
		ResponseSize:                     314159,
		PerIterationMaxAcceptableLatency: time.Minute,
		OverallTimeout:                   time.Minute,
		NumWorkers:                       1,
		Iterations:                       10,
		ChannelForTest:                   channel,
	})
}

func checkStatusDetails(ctx context.Context, client testpb.TestServiceClient) {
	message := strings.Repeat(" 100% ☺\r\n", 500)
	asked := &testpb.EchoStatus{Code: int32(codes.Aborted), Message: message}
	_, err := client.UnaryCall(ctx, &testpb.SimpleRequest{ResponseStatus: asked})
	got := status.Convert(err)
	if got.Code() != codes.Aborted || got.Message() != message || len(got.Details()) != 1 {
		log.Fatalf("got the status %v", got.Proto())
	}
	if info, _ := got.Details()[0].(*errdetails.ErrorInfo); info.GetReason() != detailReason {
		log.Fatalf("got the detail %v", got.Details()[0])
	}
}

func checkLongDeadline(ctx context.Context, client testpb.TestServiceClient) {
	ctx, cancel := context.WithTimeout(ctx, 30*24*time.Hour)
	defer cancel()
	expectTrailer(ctx, client, daysLeftKey, "30")
}

func checkRepeatedKeys(ctx context.Context, client testpb.TestServiceClient) {
	ctx = metadata.AppendToOutgoingContext(ctx, repeatedKey, "\x01", repeatedKey, "\x02\x03\x04")
	expectTrailer(ctx, client, repeatedKey, "\x01", "\x02\x03\x04")
}

func expectTrailer(ctx context.Context, client testpb.TestServiceClient, key string, want ...string) {
	var trailer metadata.MD
	must(client.UnaryCall(ctx, &testpb.SimpleRequest{}, grpc.Trailer(&trailer)))
	if got := trailer.Get(key); !slices.Equal(got, want) {
		log.Fatalf("the trailer %s is %q, and should be %q", key, got, want)
	}
}
