// Package shared has what the Go host and the Go plugin agree on.
package shared

import (
	"context"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"outrigger.test/system/gen"
)

// Handshake is not Outrigger's default, as that of an existing application would not be.
var Handshake = plugin.HandshakeConfig{MagicCookieKey: "PROBE_COOKIE", MagicCookieValue: "oatmeal"}

// RoomyServer takes messages beyond the 4 MiB that gRPC allows by default.
func RoomyServer(options []grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(options, grpc.MaxRecvMsgSize(64<<20))...)
}

type greeter struct {
	gen.UnimplementedGreeterServer
	side string
}

func (g greeter) Greet(_ context.Context, request *gen.Text) (*gen.Text, error) {
	return &gen.Text{Text: g.side + " greets " + request.Text}, nil
}

// OfferGreeter serves a Greeter through the broker, and returns its id.
func OfferGreeter(broker *plugin.GRPCBroker, side string) uint32 {
	id := broker.NextId()
	go broker.AcceptAndServe(id, func(options []grpc.ServerOption) *grpc.Server {
		server := RoomyServer(options)
		gen.RegisterGreeterServer(server, greeter{side: side})
		return server
	})
	return id
}
