package core

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"

	"google.golang.org/grpc"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

// Peers are those whom a plugin can call.
type Peers interface {
	Services() grpc.ClientConnInterface
	Use(plugin string) grpc.ClientConnInterface
	Next(token string) grpc.ClientConnInterface
}

// Runtime is a running plugin.
type Runtime struct {
	Log   *slog.Logger
	Peers Peers
	// OnDescribe, if set, learns what the host has said about itself.
	OnDescribe func(willAttach, longTimeouts bool)

	definition Definition
	provided   []registration
	settings   *settings
	lifecycle  lifecycle
	calls      calls
	updates    keyLocks
	// alive ends when the plugin stops.
	alive context.Context
	end   context.CancelCauseFunc
}

type registration struct {
	desc           *grpc.ServiceDesc
	implementation any
}

type registrations []registration

func (r *registrations) RegisterService(desc *grpc.ServiceDesc, implementation any) {
	*r = append(*r, registration{desc, implementation})
}

// ownServices are served by the SDK, by go-plugin or by grpc-go. gRPC would end the process over a second one.
var ownServices = []string{
	"outrigger.v1.Plugin", "outrigger.v1.Lifecycle", "outrigger.v1.Inspector", "outrigger.v1.Subscriber",
	"outrigger.v1.HostLink", "plugin.GRPCBroker", "plugin.GRPCController", "plugin.GRPCStdio", "grpc.health.v1.Health",
	"grpc.reflection.v1.ServerReflection", "grpc.reflection.v1alpha.ServerReflection",
}

// New checks a definition, and prepares it to serve the contracts of one protocol version.
func New(definition Definition, protocolVersion int, log *slog.Logger, peers Peers) (*Runtime, error) {
	if err := definition.Check(); err != nil {
		return nil, err
	}
	settings, err := newSettings(definition.Settings)
	if err != nil {
		return nil, fmt.Errorf("the Settings are not valid: %w", err)
	}
	var provided registrations
	for _, service := range slices.Concat(definition.Provides, definition.Versions[protocolVersion]) {
		if err := failure.Guard(func() error { service(&provided); return nil }); err != nil {
			return nil, fmt.Errorf("a service or its implementation is nil, or cannot be registered: %w", err)
		}
	}
	r := &Runtime{Log: log, Peers: peers, definition: definition, settings: settings}
	for _, each := range provided {
		if name := each.desc.ServiceName; slices.Contains(ownServices, name) {
			return nil, fmt.Errorf("the SDK serves %s itself, so it must not be in Provides", name)
		} else if r.Provides(name) {
			return nil, fmt.Errorf("the service %s is provided twice", name)
		}
		r.provided = append(r.provided, each)
	}
	r.alive, r.end = context.WithCancelCause(withScope(context.Background(), Scope{Runtime: r}))
	return r, nil
}

// Context belongs to no call, and ends when the plugin stops.
func (r *Runtime) Context() context.Context { return r.alive }

// Name is the plugin's name.
func (r *Runtime) Name() string { return r.definition.Name }

// Provides is true for one of the author's services.
func (r *Runtime) Provides(service string) bool {
	return slices.ContainsFunc(r.provided, func(each registration) bool { return each.desc.ServiceName == service })
}

// Register adds the author's services, and those through which a host reaches the rest of the plugin.
func (r *Runtime) Register(server grpc.ServiceRegistrar) {
	server = singleInputs{server}
	for _, each := range r.provided {
		server.RegisterService(each.desc, each.implementation)
	}
	pb.RegisterPluginServer(server, pluginService{runtime: r})
	pb.RegisterInspectorServer(server, inspector{runtime: r})
	pb.RegisterLifecycleServer(server, lifecycleService{runtime: r})
	pb.RegisterSubscriberServer(server, subscriber{runtime: r})
}

// Describe is the plugin's answer to Plugin/Describe.
func (r *Runtime) Describe() *pb.DescribeResponse {
	d := &r.definition
	described := &pb.DescribeResponse{
		Name:           d.Name,
		Version:        d.Version,
		Description:    d.Description,
		SettingsSchema: r.settings.schemaJSON,
		Publishes:      d.published(),
		LongTimeouts:   true,
	}
	if d.Execute != nil {
		described.Contracts = []string{pb.Plugin_ServiceDesc.ServiceName}
	}
	for _, each := range r.provided {
		described.Contracts = append(described.Contracts, each.desc.ServiceName)
	}
	for _, name := range d.NeededPlugins() {
		described.Needs = append(described.Needs, &pb.Need{Name: name, Range: cmp.Or(d.Needs[name], "*")})
	}
	for _, subscription := range d.Subscribes {
		described.Subscribes = append(described.Subscribes, subscription.topic)
	}
	return described
}
