// An ordinary go-plugin plugin, which knows nothing of Outrigger. An argument picks one of its variants.
package main

import (
	"context"
	"errors"
	"net/rpc"
	"os"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"outrigger.test/system/gen"
	"outrigger.test/system/shared"
)

// Made before Serve replaces os.Stderr, so it writes to the process's own pipe.
var logger = hclog.New(&hclog.LoggerOptions{Level: hclog.Trace, Output: os.Stderr, JSONFormat: true})

func main() {
	standard := config(shared.RoomyServer, 1, 2, 3)
	if len(os.Args) == 1 {
		plugin.Serve(standard)
	} else {
		plugin.ServeMux(plugin.ServeMuxMap{
			"first":          config(shared.RoomyServer, 1),
			"second":         config(shared.RoomyServer, 2),
			"default-limits": config(plugin.DefaultGRPCServer, 1),
			"netrpc": {
				HandshakeConfig:  shared.Handshake,
				VersionedPlugins: map[int]plugin.PluginSet{1: {"probe": netRPCPlugin{}}},
			},
		})
	}
	logger.Info("cleaned up")
}

func config(server func([]grpc.ServerOption) *grpc.Server, versions ...int) *plugin.ServeConfig {
	sets := map[int]plugin.PluginSet{}
	for _, version := range versions {
		sets[version] = plugin.PluginSet{"probe": &probePlugin{version: version}}
	}
	return &plugin.ServeConfig{HandshakeConfig: shared.Handshake, VersionedPlugins: sets, GRPCServer: server, Logger: logger}
}

type probePlugin struct {
	plugin.NetRPCUnsupportedPlugin
	version int
}

func (p *probePlugin) GRPCServer(broker *plugin.GRPCBroker, server *grpc.Server) error {
	gen.RegisterProbeServer(server, &probe{broker: broker})
	editions := map[int]*grpc.ServiceDesc{
		1: &gen.Edition1_ServiceDesc,
		2: &gen.Edition2_ServiceDesc,
		3: &gen.Edition3_ServiceDesc,
	}
	server.RegisterService(editions[p.version], edition{version: p.version})
	return nil
}

func (*probePlugin) GRPCClient(context.Context, *plugin.GRPCBroker, *grpc.ClientConn) (any, error) {
	return nil, errors.New("this program is no host")
}

type edition struct {
	gen.UnimplementedEdition1Server
	gen.UnimplementedEdition2Server
	gen.UnimplementedEdition3Server
	version int
}

func (e edition) Get(context.Context, *gen.Empty) (*gen.Number, error) {
	return &gen.Number{Value: int32(e.version)}, nil
}

type netRPCPlugin struct{}

func (netRPCPlugin) Server(*plugin.MuxBroker) (any, error) { return struct{}{}, nil }

func (netRPCPlugin) Client(*plugin.MuxBroker, *rpc.Client) (any, error) {
	return nil, errors.New("this program is no host")
}
