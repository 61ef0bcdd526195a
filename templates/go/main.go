// Serves greeter.go to an Outrigger host. go-plugin does the handshake, health, TLS and shutdown.
package main

//go:generate npx --yes @bufbuild/buf@1.76.0 generate

import (
	"context"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	outrigger "example.com/my-plugin/gen/outrigger/v1"
)

type services struct{ plugin.NetRPCUnsupportedPlugin }

func (services) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	outrigger.RegisterPluginServer(server, greeter{})
	return nil
}

// GRPCClient is for a host in Go.
func (services) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return outrigger.NewPluginClient(conn), nil
}

func main() {
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "OUTRIGGER_PLUGIN", MagicCookieValue: "outrigger"},
		Plugins:         plugin.PluginSet{"my-plugin": services{}},
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			return grpc.NewServer(append(options, grpc.MaxRecvMsgSize(64<<20))...)
		},
	})
}
