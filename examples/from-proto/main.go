// A plugin written from Outrigger's .proto files alone. This file starts and stops it.
package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"
	"path/filepath"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	outrigger "example.com/roman/gen/outrigger/v1"
	"example.com/roman/gen/plugin"
)

func main() {
	if os.Getenv("OUTRIGGER_PLUGIN") != "outrigger" {
		fmt.Fprintln(os.Stderr, "Roman is a plugin: an application starts it.")
		os.Exit(1)
	}
	if err := serve(); err != nil {
		log.Fatalf("[ERROR] %v", err)
	}
}

func serve() error {
	security, certificate, err := mutualTLS(os.Getenv("PLUGIN_CLIENT_CERT"))
	if err != nil {
		return err
	}
	server := grpc.NewServer(grpc.Creds(security))
	outrigger.RegisterPluginServer(server, roman{})
	plugin.RegisterGRPCControllerServer(server, controller{server: server})
	checks := health.NewServer()
	checks.SetServingStatus("plugin", grpc_health_v1.HealthCheckResponse_SERVING)
	grpc_health_v1.RegisterHealthServer(server, checks)

	// Outrigger names a directory. A Go host usually does not, and then this one is in the temporary directory.
	dir, err := os.MkdirTemp(os.Getenv("PLUGIN_UNIX_SOCKET_DIR"), "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	listener, err := net.Listen("unix", filepath.Join(dir, "roman"))
	if err != nil {
		return err
	}
	fmt.Printf("1|1|unix|%s|grpc|%s\n", listener.Addr(), certificate)
	return server.Serve(listener)
}

type controller struct {
	plugin.UnimplementedGRPCControllerServer
	server *grpc.Server
}

func (c controller) Shutdown(context.Context, *plugin.Empty) (*plugin.Empty, error) {
	// GracefulStop waits for the open calls, and this is one of them.
	go c.server.GracefulStop()
	return &plugin.Empty{}, nil
}
