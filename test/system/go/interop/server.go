package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding/gzip"
	"google.golang.org/grpc/interop"
	testpb "google.golang.org/grpc/interop/grpc_testing"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/orca"
	"google.golang.org/grpc/status"
)

func serve(args []string) {
	flags := flag.NewFlagSet("server", flag.ExitOnError)
	compress := flags.Bool("gzip", false, "compress every reply, and fail a call whose client does not accept that")
	maxStreams := flags.Uint("max-streams", 0, "the limit on the streams of one connection")
	maxAge := flags.Duration("max-age", 0, "send GOAWAY on a connection of this age")
	flags.Parse(args)

	recorder := orca.NewServerMetricsRecorder()
	options := []grpc.ServerOption{
		orca.CallMetricsServerOption(nil),
		grpc.ChainUnaryInterceptor(reportCall),
		grpc.MaxConcurrentStreams(uint32(*maxStreams)),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionAge: *maxAge}),
	}
	if *compress {
		options = append(options, grpc.ChainUnaryInterceptor(compressUnary), grpc.ChainStreamInterceptor(compressStream))
	}
	server := grpc.NewServer(options...)
	testpb.RegisterTestServiceServer(server, interop.NewTestServer(interop.NewTestServerOptions{MetricsRecorder: recorder}))
	if err := orca.Register(server, orca.ServiceOptions{ServerMetricsProvider: recorder}); err != nil {
		log.Fatal(err)
	}
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Println(listener.Addr())
	log.Fatal(server.Serve(listener))
}

func compressUnary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
	if err := grpc.SetSendCompressor(ctx, gzip.Name); err != nil {
		return nil, err
	}
	return next(ctx, request)
}

func compressStream(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
	if err := grpc.SetSendCompressor(stream.Context(), gzip.Name); err != nil {
		return err
	}
	return next(service, stream)
}

var callsServed atomic.Int64

// reportCall adds what the official cases lack: trailers that say how the call arrived, and details in an error.
func reportCall(ctx context.Context, request any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
	report := metadata.Pairs("call-number", strconv.FormatInt(callsServed.Add(1), 10))
	report.Append(repeatedKey, metadata.ValueFromIncomingContext(ctx, repeatedKey)...)
	if deadline, ok := ctx.Deadline(); ok {
		report.Set(daysLeftKey, fmt.Sprintf("%.0f", time.Until(deadline).Hours()/24))
	}
	if err := grpc.SetTrailer(ctx, report); err != nil {
		return nil, err
	}
	reply, err := next(ctx, request)
	if err == nil {
		return reply, nil
	}
	return nil, must(status.Convert(err).WithDetails(&errdetails.ErrorInfo{Reason: detailReason})).Err()
}
