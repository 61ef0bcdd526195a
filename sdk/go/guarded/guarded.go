// Package guarded has the host's services for files, HTTP and commands. Each checks a call against the plugin's grants.
//
//	file, err := guarded.Files(ctx).Read(ctx, &guarded.FilesReadRequest{Path: "/etc/motd"})
//
// The files in proto/outrigger/v1 describe the methods, the messages and the limits.
package guarded

import (
	"context"

	"google.golang.org/grpc"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/internal/pb"
)

// Files returns the client for the files in the plugin's `paths` grants.
func Files(ctx context.Context) FilesClient { return pb.NewFilesClient(outrigger.Host(ctx)) }

// HTTP returns the client for the servers in the plugin's `network` grants.
func HTTP(ctx context.Context) HTTPClient { return pb.NewHttpClient(outrigger.Host(ctx)) }

// Commands returns the client for the programs in the plugin's `commands` grants.
func Commands(ctx context.Context) CommandsClient { return pb.NewCommandsClient(outrigger.Host(ctx)) }

// The clients, and their messages.
type (
	FilesClient             = pb.FilesClient
	FilesReadRequest        = pb.FilesReadRequest
	FilesReadResponse       = pb.FilesReadResponse
	FilesWriteRequest       = pb.FilesWriteRequest
	FilesWriteResponse      = pb.FilesWriteResponse
	FilesListRequest        = pb.FilesListRequest
	FilesListResponse       = pb.FilesListResponse
	FilesEntry              = pb.FilesEntry
	FilesMakeFolderRequest  = pb.FilesMakeFolderRequest
	FilesMakeFolderResponse = pb.FilesMakeFolderResponse
	FilesDeleteRequest      = pb.FilesDeleteRequest
	FilesDeleteResponse     = pb.FilesDeleteResponse

	HTTPClient   = pb.HttpClient
	HTTPRequest  = pb.HttpRequestRequest
	HTTPResponse = pb.HttpRequestResponse
	Header       = pb.Header

	CommandsClient      = pb.CommandsClient
	CommandsRunRequest  = pb.CommandsRunRequest
	CommandsRunResponse = pb.CommandsRunResponse
)

// A fake for a test embeds one of these, and adds the methods that the test needs.
type (
	UnimplementedFiles    = pb.UnimplementedFilesServer
	UnimplementedHTTP     = pb.UnimplementedHttpServer
	UnimplementedCommands = pb.UnimplementedCommandsServer
)

// FilesService makes a fake an item of the Services of a test.
func FilesService(fake pb.FilesServer) outrigger.Service {
	return func(server grpc.ServiceRegistrar) { pb.RegisterFilesServer(server, fake) }
}

// HTTPService makes a fake an item of the Services of a test.
func HTTPService(fake pb.HttpServer) outrigger.Service {
	return func(server grpc.ServiceRegistrar) { pb.RegisterHttpServer(server, fake) }
}

// CommandsService makes a fake an item of the Services of a test.
func CommandsService(fake pb.CommandsServer) outrigger.Service {
	return func(server grpc.ServiceRegistrar) { pb.RegisterCommandsServer(server, fake) }
}
