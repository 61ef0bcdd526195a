package outrigger

import (
	"context"
	"log/slog"
	"reflect"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/link"
)

// Host returns the connection to the host's services, for a generated client or a .proto stub:
//
//	customer, err := shop.NewCustomersClient(outrigger.Host(ctx)).Get(ctx, id)
//
// The connection may be kept. It keeps working after a lost connection, and with a new host.
//
// A call takes the deadline and the cancellation of the context that it is given. From a handler's context it also
// takes the trace headers, but no other metadata. To send metadata, use metadata.AppendToOutgoingContext.
func Host(ctx context.Context) grpc.ClientConnInterface {
	return connOf(ctx, func(scope core.Scope) grpc.ClientConnInterface { return scope.Runtime.Peers.Services() })
}

// Use returns the connection to a plugin that this plugin needs. It works like [Host].
func Use(ctx context.Context, plugin string) grpc.ClientConnInterface {
	return connOf(ctx, func(scope core.Scope) grpc.ClientConnInterface { return scope.Runtime.Peers.Use(plugin) })
}

// Next returns the connection to the next plugin, in a call from host.wrap(). It serves only unary methods, and only
// until that call ends.
func Next(ctx context.Context) grpc.ClientConnInterface { return connOf(ctx, core.Scope.Next) }

func connOf(ctx context.Context, choose func(core.Scope) grpc.ClientConnInterface) grpc.ClientConnInterface {
	scope, problem := core.ScopeOf(ctx)
	if problem != nil {
		return link.Refusing{Err: problem}
	}
	return choose(scope)
}

// Settings returns the plugin's current settings, with those of the call's step on top. Do not change their slices
// and maps, because calls share them. It panics if T is not the type of [Plugin.Settings].
//
// Tags describe each setting:
//
//	type settings struct {
//		Greeting string        `default:"Hello" min:"1" description:"How to greet."`
//		Limit    int           `json:"maxItems" default:"3" min:"1" max:"100" editable:"false"`
//		Mode     string        `default:"fast" enum:"fast,exact"`
//		Timeout  time.Duration `default:"30s"`
//		Token    *string       `secret:"true" pattern:"^[a-z0-9]+$"`
//	}
//
// A setting is required unless it has a default, is a pointer, or has the json option omitempty. The default of a
// slice, a map or a struct is JSON. On a string or a slice, min and max bound the length.
func Settings[T any](ctx context.Context) T {
	scope, problem := core.ScopeOf(ctx)
	if problem != nil {
		panic(problem)
	}
	current, err := scope.Settings()
	if err != nil {
		panic(err)
	}
	typed, ok := current.(T)
	if !ok {
		panic(failure.Errorf(InvalidArgument, "Settings was asked for a %s, but the Settings of the plugin are %T",
			reflect.TypeFor[T](), current))
	}
	return typed
}

// Log returns the logger whose records reach the host's log, and the Logs of a test.
func Log(ctx context.Context) *slog.Logger {
	if scope, problem := core.ScopeOf(ctx); problem == nil {
		return scope.Runtime.Log
	}
	return slog.Default()
}

// PluginName returns the plugin's name. It is empty if the context does not come from a handler or a hook.
func PluginName(ctx context.Context) string {
	if scope, problem := core.ScopeOf(ctx); problem == nil {
		return scope.Runtime.Name()
	}
	return ""
}

// Metadata returns a copy of the metadata that the caller has sent, without the headers of gRPC and Outrigger.
func Metadata(ctx context.Context) metadata.MD { return link.ApplicationMetadata(ctx) }

// SetHeader sets a header of the call's response. In a stream, call it before the first item. The value must be
// printable ASCII, unless the key ends in "-bin".
func SetHeader(ctx context.Context, key, value string) error {
	return setResponseMetadata(ctx, key, value, false)
}

// SetTrailer sets a trailer of the call's response. It is sent even if the call fails.
func SetTrailer(ctx context.Context, key, value string) error {
	return setResponseMetadata(ctx, key, value, true)
}

func setResponseMetadata(ctx context.Context, key, value string, isTrailer bool) error {
	scope, problem := core.ScopeOf(ctx)
	if problem != nil {
		return problem
	}
	return scope.SetResponseMetadata(key, value, isTrailer)
}
