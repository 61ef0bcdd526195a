// Package outrigger makes a Go program a plugin of an Outrigger host, or of a go-plugin host.
//
//	func main() {
//		outrigger.Serve(outrigger.Plugin{
//			Name:     "prices",
//			Provides: []outrigger.Service{shop.PricingService(prices{})},
//		})
//	}
//
// `outrigger generate` writes the package of an application's contracts, such as shop. Each handler and each hook gets
// a context, and the functions of this package reach the host through that context.
package outrigger

import (
	"context"
	"crypto/tls"
	"os"

	"google.golang.org/grpc"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/process"
)

// Plugin describes a plugin. Only Name is required.
//
// Handlers run at the same time, each in its own goroutine. Hooks run one at a time. A panic or a runtime.Goexit in
// either fails only that call or that hook.
type Plugin struct {
	Name        string
	Version     string
	Description string

	// Execute takes text and returns text. A host can call it without a contract.
	Execute func(ctx context.Context, input string) (string, error)
	// Provides has the contracts and the .proto services that the plugin serves.
	Provides []Service
	// Versions has more services, by application protocol version. Those of the agreed version are served.
	Versions map[int][]Service

	// Settings is an empty struct, whose type describes the plugin's settings. See [Settings].
	Settings any
	// Needs has a version range, in npm's syntax, for each plugin that this plugin depends on. An empty range allows
	// any version. Those plugins start before this plugin, and stop after it. See [Use].
	Needs map[string]string
	// Publishes has the topics to which the plugin may publish.
	Publishes []AnyTopic
	// Subscribes has the plugin's event handlers, each from [Topic.Subscribe].
	Subscribes []Subscription

	// Start runs once in each process, before the first call. An error fails the start. Its context ends when the
	// plugin stops, so it suits work in the background.
	Start func(context.Context) error
	// Stop runs once before the process exits, after the last call. It is skipped if a Start hook has not succeeded.
	Stop func(context.Context) error
	// Configure runs when the settings change after the start. Its context has the new settings. After an error, the
	// old settings stay.
	Configure func(context.Context) error
	// Sleep runs at host.sleep().
	Sleep func(context.Context) error
	// Resume runs at host.resume().
	Resume func(context.Context) error
	// Install runs at the install of this version, in a separate process without Start. An error fails the install.
	Install func(context.Context) error
	// Uninstall runs before the plugin is removed, in a separate process without Start.
	Uninstall func(context.Context) error
	// CheckHealth runs at each health check between Start and Stop, except while the plugin is asleep. An error means
	// that the plugin is unhealthy.
	CheckHealth func(context.Context) error

	// Handshake is for an application that has chosen its own cookie or protocol versions.
	Handshake Handshake
	// Network is "unix" or "tcp". TCP listens on 127.0.0.1. The default is "unix", or "tcp" on Windows.
	Network string
	// Listen is a fixed address, as "host:port" or "unix:/path". The plugin can then run without a host.
	Listen string
	// TLS replaces automatic mutual TLS. If it has ClientCAs and no ClientAuth, each client needs a certificate. Calls
	// to the host present the same certificate, and trust RootCAs or else ClientCAs.
	TLS *tls.Config
	// Insecure allows a Listen address that other machines can reach, without TLS. Set it only if something else
	// protects the port.
	Insecure bool
	// MaxMessageBytes limits the size of one message. The default is the host's limit, or 64 MiB.
	MaxMessageBytes int
	// GRPCOptions are passed to grpc.NewServer.
	GRPCOptions []grpc.ServerOption
}

// Service is a func(grpc.ServiceRegistrar). Generated code has a function that makes one for each contract. For a
// .proto service, write it yourself:
//
//	func(server grpc.ServiceRegistrar) { pb.RegisterCounterServer(server, counter{}) }
type Service = core.Service

// Handshake has the values that a host and its plugins must agree on:
//
//	CookieKey        string // The variable that tells a plugin that a host started it. Default: OUTRIGGER_PLUGIN.
//	CookieValue      string // The value of that variable. It is not a secret. Default: outrigger.
//	ProtocolVersions []int  // The application protocol versions that the plugin supports. Default: 1.
type Handshake = core.Handshake

// Serve makes this process a plugin, and never returns. The process exits when the host asks it to exit, or when the
// host dies. Clean up in the Stop hook, because deferred functions do not run.
//
// If no host started the process and Listen is empty, Serve prints an explanation on stderr and exits with code 1.
//
// Unless the program has called slog.SetDefault, Serve sends the records of log/slog and log to the host.
func Serve(plugin Plugin) {
	os.Exit(process.Serve(core.Definition(plugin)))
}
