package core

import (
	"context"
	"strings"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/link"
)

// Scope is what the context of a handler or a hook carries.
type Scope struct {
	Runtime *Runtime
	// settings is nil if the plugin's current settings apply.
	settings  *acceptedSettings
	nextToken string
	// response is nil outside a call.
	response *response
}

type scopeKey struct{}

func withScope(ctx context.Context, scope Scope) context.Context {
	return context.WithValue(ctx, scopeKey{}, scope)
}

// ScopeOf fails for a context that does not come from a plugin.
func ScopeOf(ctx context.Context) (Scope, *failure.Error) {
	if scope, ok := ctx.Value(scopeKey{}).(Scope); ok {
		return scope, nil
	}
	return Scope{}, failure.Errorf(failure.InvalidArgument, "the context does not come from a handler or a hook. "+
		"Outside a call, use the context of the Start hook, or context.WithoutCancel of a handler's context")
}

// Next is the connection to the rest of the chain that the call is a step of.
func (s Scope) Next() grpc.ClientConnInterface {
	if s.nextToken == "" {
		return link.Refusing{Err: failure.Errorf(failure.Unimplemented,
			"there is no next plugin. Next works only in a call from host.wrap()")}
	}
	return s.Runtime.Peers.Next(s.nextToken)
}

// response collects a handler's headers and trailers, so that they can be checked as a whole.
type response struct {
	mu                sync.Mutex
	headers, trailers metadata.MD
	headersSent       bool
	hasEnded          bool
}

// SetResponseMetadata sets a header or a trailer of the call's response.
func (s Scope) SetResponseMetadata(key, text string, isTrailer bool) error {
	if s.response == nil {
		return failure.Errorf(failure.InvalidArgument, "a hook has no response, so it cannot set %q", key)
	}
	s.response.mu.Lock()
	defer s.response.mu.Unlock()
	target := &s.response.headers
	if isTrailer {
		target = &s.response.trailers
	}
	switch {
	case s.response.hasEnded:
		return failure.Errorf(failure.InvalidResult, "%q is too late to be sent, because the call has ended", key)
	case s.response.headersSent && !isTrailer:
		return failure.Errorf(failure.InvalidResult,
			"the header %q is too late to be sent. Set it before the first item, or use SetTrailer", key)
	// Node adds this header to each response, so a host hides it from the caller.
	case strings.EqualFold(key, "date"):
		return failure.Errorf(failure.InvalidResult, "the metadata key %q is reserved", key)
	}
	changed := target.Copy()
	changed.Set(key, text)
	if err := link.CheckMetadata(changed); err != nil {
		return failure.Errorf(failure.InvalidResult, "%v", err)
	}
	*target = changed
	return nil
}

// flushHeaders hands the headers to gRPC, before the first message or at the end.
func (r *response) flushHeaders(ctx context.Context) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.headersSent && len(r.headers) > 0 {
		// This fails only if the call has ended, or a .proto handler has sent its headers itself.
		_ = grpc.SetHeader(ctx, r.headers)
	}
	r.headersSent = true
}

func (r *response) finish(ctx context.Context) {
	r.flushHeaders(ctx)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hasEnded = true
	_ = grpc.SetTrailer(ctx, r.trailers)
}
