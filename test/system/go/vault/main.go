// An ordinary go-plugin plugin that serves the Backend of vault.proto.
package main

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"outrigger.test/system/gen/vault"
	"outrigger.test/system/shared"
)

func main() {
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig:  shared.Handshake,
		VersionedPlugins: map[int]plugin.PluginSet{4: {"backend": backendPlugin{}}, 5: {"backend": backendPlugin{}}},
		GRPCServer:       plugin.DefaultGRPCServer,
	})
}

type backendPlugin struct{ plugin.NetRPCUnsupportedPlugin }

func (backendPlugin) GRPCServer(broker *plugin.GRPCBroker, server *grpc.Server) error {
	vault.RegisterBackendServer(server, &backend{broker: broker})
	return nil
}

func (backendPlugin) GRPCClient(context.Context, *plugin.GRPCBroker, *grpc.ClientConn) (any, error) {
	return nil, errors.New("this program is no host")
}

type backend struct {
	vault.UnimplementedBackendServer
	broker  *plugin.GRPCBroker
	storage atomic.Pointer[grpc.ClientConn]
}

var errNotSetUp = status.Error(codes.FailedPrecondition, "the backend has no storage")

func (b *backend) Setup(_ context.Context, request *vault.SetupRequest) (*vault.Done, error) {
	conn, err := b.broker.Dial(request.BrokerId)
	if err != nil {
		return nil, err
	}
	b.storage.Store(conn)
	return &vault.Done{}, nil
}

func (b *backend) Write(ctx context.Context, entry *vault.Entry) (*vault.Done, error) {
	conn := b.storage.Load()
	if conn == nil {
		return nil, errNotSetUp
	}
	return vault.NewStorageClient(conn).Put(ctx, entry)
}

func (b *backend) Read(ctx context.Context, entry *vault.Entry) (*vault.Entry, error) {
	conn := b.storage.Load()
	if conn == nil {
		return nil, errNotSetUp
	}
	return vault.NewStorageClient(conn).Get(ctx, entry)
}
