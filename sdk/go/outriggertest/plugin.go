// Package outriggertest runs a plugin inside a test, with a fake host in memory. Calls are encoded and checked as they
// are between processes, except for the rules that only zod can check.
//
//	running := outriggertest.Start(t, plugin, outriggertest.Options{})
//	quote, err := shop.NewPricingClient(running).Quote(t.Context(), cart)
package outriggertest

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/link"
	"outrigger.invalid/outrigger/internal/logs"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
)

// Options describe the fake host.
type Options struct {
	// Settings has values by the settings' keys.
	Settings map[string]any
	// Services are the host services that outrigger.Host reaches.
	Services []outrigger.Service
	// Needs has the services that outrigger.Use reaches, by the name of a plugin.
	Needs map[string][]outrigger.Service
	// Next has the services that outrigger.Next reaches.
	Next []outrigger.Service
	// State has the initial keys and values.
	State map[string]any
	// SkipStart leaves out the Start hook, as an install does. The first call still runs it.
	SkipStart bool
}

// Plugin is a running plugin. It is also a connection, for a generated client or a .proto stub.
type Plugin struct {
	grpc.ClientConnInterface

	t         testing.TB
	runtime   *core.Runtime
	lifecycle pb.LifecycleClient
	host      *fakeHost
	stop      func() error

	configuring sync.Mutex
	settings    map[string]any
}

// Start runs a plugin until the test ends. It fails the test if the plugin does not start, or if the Stop hook fails.
func Start(t testing.TB, plugin outrigger.Plugin, options Options) *Plugin {
	t.Helper()
	p, err := start(t, core.Definition(plugin), options)
	if err != nil {
		t.Fatalf("the plugin %q cannot start: %v", plugin.Name, err)
	}
	return p
}

func start(t testing.TB, definition core.Definition, options Options) (*Plugin, error) {
	host, err := newFakeHost(t, &definition, options)
	if err != nil {
		return nil, err
	}
	runtime, err := core.New(definition, slices.Max(definition.ProtocolVersions()), logs.New(host.addLog), host)
	if err != nil {
		return nil, err
	}
	var step []byte
	if options.Next != nil {
		if step, err = proto.Marshal(&pb.Step{NextToken: "test"}); err != nil {
			return nil, err
		}
	}
	inner, err := serveInMemory(t, runtime, withStep(step))
	if err != nil {
		return nil, err
	}
	conn := link.Conn{Peer: pluginLabel(definition.Name), Inner: inner}
	p := &Plugin{ClientConnInterface: conn, t: t, runtime: runtime, lifecycle: pb.NewLifecycleClient(conn), host: host}
	p.stopAtCleanup()
	if options.Settings != nil || !options.SkipStart {
		if err := p.configure(options.Settings); err != nil {
			return nil, err
		}
	}
	if options.SkipStart {
		return p, nil
	}
	return p, p.RunHook(StartHook)
}

func (p *Plugin) stopAtCleanup() {
	var once sync.Once
	p.stop = func() (err error) {
		once.Do(func() { err = p.runtime.Stop(0) })
		return err
	}
	p.t.Cleanup(func() {
		if err := p.stop(); err != nil {
			p.t.Errorf("the Stop hook failed: %v", err)
		}
	})
}

// Close cancels the open calls, and returns the error of the Stop hook. A second Close does nothing.
func (p *Plugin) Close() error { return p.stop() }

// Context is like that of the Start hook. With it, a test can read the state, or call the plugin's own functions.
func (p *Plugin) Context() context.Context { return p.runtime.Context() }

// Execute calls the plugin's Execute.
func (p *Plugin) Execute(ctx context.Context, input string) (string, error) {
	response, err := pb.NewPluginClient(p).Execute(ctx, &pb.ExecuteRequest{Input: input})
	return response.GetOutput(), err
}

// Configure changes the given settings. The other settings keep their values.
func (p *Plugin) Configure(changes map[string]any) error {
	var described struct {
		Properties map[string]struct{ Editable *bool }
	}
	if text := p.runtime.Describe().SettingsSchema; text != "" {
		if err := json.Unmarshal([]byte(text), &described); err != nil {
			return err
		}
	}
	for key := range changes {
		if editable := described.Properties[key].Editable; editable != nil && !*editable {
			return failure.Errorf(failure.InvalidConfig, "%s is not editable once the plugin is loaded", key)
		}
	}
	return p.configure(changes)
}

func (p *Plugin) configure(changes map[string]any) error {
	if len(changes) > 0 && p.runtime.Describe().SettingsSchema == "" {
		return failure.Errorf(failure.InvalidConfig, "the plugin has no settings")
	}
	p.configuring.Lock()
	defer p.configuring.Unlock()
	settings := map[string]any{}
	maps.Copy(settings, p.settings)
	maps.Copy(settings, changes)
	encoded, err := schema.Marshal(settings, nil)
	if err != nil {
		return failure.Invalid(failure.InvalidConfig, "a setting", err)
	}
	if _, err = p.lifecycle.Configure(context.Background(), &pb.ConfigureRequest{SettingsJson: encoded.Json}); err == nil {
		p.settings = settings
	}
	return err
}

// Hook names a hook for RunHook.
type Hook string

// The hooks that RunHook can run. Configure and Close run two more.
const (
	StartHook       Hook = "Start"
	SleepHook       Hook = "Sleep"
	ResumeHook      Hook = "Resume"
	InstallHook     Hook = "Install"
	UninstallHook   Hook = "Uninstall"
	CheckHealthHook Hook = "CheckHealth"
)

// RunHook runs a hook as a host would, and returns its error.
func (p *Plugin) RunHook(hook Hook) error {
	if hook == CheckHealthHook {
		return p.runtime.CheckHealth(context.Background())
	}
	// The messages of these methods are all empty.
	return p.Invoke(context.Background(), "/outrigger.v1.Lifecycle/"+string(hook), &pb.StartRequest{}, &pb.StartResponse{})
}

// LogRecord is a record as a host receives it.
type LogRecord struct {
	// Level is "trace", "debug", "info", "warn" or "error".
	Level   string
	Message string
	// Fields are as encoding/json decodes them.
	Fields map[string]any
}

// Logs returns the records that the plugin has written with outrigger.Log.
func (p *Plugin) Logs() []LogRecord {
	p.host.mu.Lock()
	defer p.host.mu.Unlock()
	return slices.Clone(p.host.logs)
}

// Published returns the payloads that the plugin has published to a topic, as a subscriber would receive them.
func Published[T any](p *Plugin, topic outrigger.Topic[T]) []T {
	p.t.Helper()
	p.host.mu.Lock()
	defer p.host.mu.Unlock()
	var payloads []T
	for _, event := range p.host.events {
		if event.Topic != topic.Name() {
			continue
		}
		payload, err := core.Topic[T](topic).Decode(proto.CloneOf(event.Payload))
		if err != nil {
			p.t.Error(err)
		}
		payloads = append(payloads, payload)
	}
	return payloads
}

// Deliver sends the plugin an event, and returns the error of its handler.
func Deliver[T any](p *Plugin, topic outrigger.Topic[T], event outrigger.Event[T]) error {
	payload, err := core.Topic[T](topic).Encode(event.Payload)
	if err != nil {
		return err
	}
	request := &pb.DeliverRequest{Topic: topic.Name(), Payload: payload, Source: event.Source, Dropped: uint32(event.Dropped)}
	_, err = pb.NewSubscriberClient(p).Deliver(context.Background(), request)
	return err
}
