package outrigger_test

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/contract"
	"outrigger.invalid/outrigger/guarded"
	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/outriggertest"
)

var greet = contract.NewMethod[string, string](contract.Spec{Path: "/test.Greeter/Greet", Name: "greet"})

func greeter(handle func(context.Context, string) (string, error)) []outrigger.Service {
	return []outrigger.Service{func(server grpc.ServiceRegistrar) {
		contract.Register(server, "test.Greeter", greet.Unary(handle))
	}}
}

func answering(answer string) []outrigger.Service {
	return greeter(func(context.Context, string) (string, error) { return answer, nil })
}

func wantCode(t *testing.T, err error, code outrigger.Code, words string) {
	t.Helper()
	if err == nil || outrigger.CodeOf(err) != code || !strings.Contains(err.Error(), words) {
		t.Errorf("got %s %v, but want %s with %q", outrigger.CodeOf(err), err, code, words)
	}
}

func wantEqual(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v, but want %#v", got, want)
	}
}

func TestAHandlerReachesItsPeers(t *testing.T) {
	relay := func(ctx context.Context, to string) (string, error) {
		conn := map[string]grpc.ClientConnInterface{"host": outrigger.Host(ctx), "next": outrigger.Next(ctx)}[to]
		if conn == nil {
			conn = outrigger.Use(ctx, to)
		}
		return greet.Call(ctx, conn, "", nil)
	}
	showMetadata := greeter(func(ctx context.Context, _ string) (string, error) {
		return fmt.Sprint(outrigger.Metadata(ctx)), nil
	})
	running := outriggertest.Start(t, outrigger.Plugin{Name: "p", Execute: relay}, outriggertest.Options{
		Services: showMetadata, Next: answering("next"), Needs: map[string][]outrigger.Service{"store": answering("store")},
	})
	ctx := metadata.AppendToOutgoingContext(t.Context(), "baggage", "a=1", "authorization", "mine")
	for to, want := range map[string]string{"host": "map[baggage:[a=1]]", "next": "next", "store": "store"} {
		got, err := running.Execute(ctx, to)
		wantEqual(t, []any{got, err}, []any{want, nil})
	}
	_, err := running.Execute(ctx, "stranger")
	wantCode(t, err, outrigger.PermissionDenied, "stranger")
	_, err = relay(context.Background(), "host")
	wantCode(t, err, outrigger.InvalidArgument, "does not come from a handler")
}

type fakeFiles struct{ guarded.UnimplementedFiles }

func (fakeFiles) Read(_ context.Context, request *guarded.FilesReadRequest) (*guarded.FilesReadResponse, error) {
	return &guarded.FilesReadResponse{Content: []byte(request.Path)}, nil
}

func TestAGuardedServiceCanBeFaked(t *testing.T) {
	options := outriggertest.Options{Services: []outrigger.Service{guarded.FilesService(fakeFiles{})}}
	ctx := outriggertest.Start(t, outrigger.Plugin{Name: "p"}, options).Context()
	file, err := guarded.Files(ctx).Read(ctx, &guarded.FilesReadRequest{Path: "/a"})
	wantEqual(t, []any{string(file.GetContent()), err}, []any{"/a", nil})
	_, err = guarded.Commands(ctx).Run(ctx, &guarded.CommandsRunRequest{})
	wantCode(t, err, outrigger.Unimplemented, "outrigger.v1.Commands")
}

type settings struct {
	Greeting string `default:"Hello"`
	Port     int    `default:"80" editable:"false"`
}

func TestSettingsChangeOnlyOnceTheHookAccepts(t *testing.T) {
	var sinceStart context.Context
	running := outriggertest.Start(t, outrigger.Plugin{
		Name:     "p",
		Settings: settings{},
		Start:    func(ctx context.Context) error { sinceStart = ctx; return nil },
		Configure: func(ctx context.Context) error {
			if outrigger.Settings[settings](ctx).Greeting == "panic" {
				panic("a bug")
			}
			return nil
		},
		Execute: func(ctx context.Context, _ string) (string, error) { return outrigger.Settings[string](ctx), nil },
	}, outriggertest.Options{Settings: map[string]any{"port": 0}})
	wantEqual(t, running.Configure(map[string]any{"greeting": "Ahoy"}), nil)
	wantCode(t, running.Configure(map[string]any{"greeting": "panic"}), outrigger.HandlerFailed, "a bug")
	wantCode(t, running.Configure(map[string]any{"Greeting": "Hi"}), outrigger.InvalidConfig, "Greeting: there is no such")
	wantCode(t, running.Configure(map[string]any{"port": 1}), outrigger.InvalidConfig, "not editable")
	wantEqual(t, outrigger.Settings[settings](sinceStart), settings{"Ahoy", 0})
	_, err := running.Execute(t.Context(), "")
	wantCode(t, err, outrigger.HandlerFailed, "asked for a string")
	wantEqual(t, running.Logs()[0].Message, "A handler has panicked.")
}

func TestAFailedStartFailsTheCallsAndSkipsStop(t *testing.T) {
	running := outriggertest.Start(t, outrigger.Plugin{
		Name:     "p",
		Provides: answering("a"),
		// From this code, a host would conclude that there is no hook.
		Start: func(context.Context) error { return outrigger.Errorf(outrigger.Unimplemented, "no database") },
		Stop:  func(context.Context) error { return errors.New("Stop has run") },
	}, outriggertest.Options{SkipStart: true})
	wantCode(t, running.RunHook(outriggertest.StartHook), outrigger.HandlerFailed, "no database")
	_, err := greet.Call(t.Context(), running, "", nil)
	wantCode(t, err, outrigger.HandlerFailed, "no database")
	wantEqual(t, running.Close(), nil)
}

func TestStopCancelsTheCallsAndCanStillReachTheHost(t *testing.T) {
	began, outcome := make(chan struct{}), make(chan error)
	running := outriggertest.Start(t, outrigger.Plugin{
		Name:    "p",
		Execute: func(ctx context.Context, _ string) (string, error) { close(began); <-ctx.Done(); return "", ctx.Err() },
		Stop:    func(ctx context.Context) error { return outrigger.SetState(ctx, "saved", true) },
	}, outriggertest.Options{})
	go func() { _, err := running.Execute(t.Context(), ""); outcome <- err }()
	<-began
	wantEqual(t, running.Close(), nil)
	wantCode(t, <-outcome, outrigger.Closed, "stopping")
	wantEqual(t, running.Context().Err(), context.Canceled)
	saved, _, err := outrigger.GetState[bool](context.WithoutCancel(running.Context()), "saved")
	wantEqual(t, []any{saved, err}, []any{true, nil})
}

func TestHealthIsNotCheckedDuringSleep(t *testing.T) {
	sick := errors.New("sick")
	plugin := outrigger.Plugin{Name: "p", CheckHealth: func(context.Context) error { return sick }}
	running := outriggertest.Start(t, plugin, outriggertest.Options{})
	check := outriggertest.CheckHealthHook
	var got []error
	for _, hook := range []outriggertest.Hook{check, outriggertest.SleepHook, check, outriggertest.ResumeHook, check} {
		got = append(got, running.RunHook(hook))
	}
	wantEqual(t, got, []error{sick, nil, nil, nil, sick})
	wantEqual(t, len(running.Logs()), 1)
}

func TestEvents(t *testing.T) {
	ping, pong := outrigger.DefineTopic[int]("ping"), outrigger.DefineTopic[string]("pong", contract.MaxLength(3))
	running := outriggertest.Start(t, outrigger.Plugin{
		Name:      "p",
		Publishes: []outrigger.AnyTopic{pong},
		Subscribes: []outrigger.Subscription{ping.Subscribe(func(ctx context.Context, event outrigger.Event[int]) error {
			return pong.Publish(ctx, fmt.Sprint(event.Payload, event.Source, event.Dropped))
		})},
	}, outriggertest.Options{})
	wantEqual(t, outriggertest.Deliver(running, ping, outrigger.Event[int]{Payload: 1, Source: "a", Dropped: 2}), nil)
	wantCode(t, outriggertest.Deliver(running, ping, outrigger.Event[int]{Payload: 100}), outrigger.InvalidArgument, "at most 3")
	wantCode(t, ping.Publish(running.Context(), 1), outrigger.InvalidConfig, "Publishes")
	wantEqual(t, outriggertest.Published(running, pong), []string{"1a2"})
}

func TestADeclaredErrorIsCheckedOnBothSides(t *testing.T) {
	tooMany := outrigger.DefineError[int]("test.TooMany", contract.Min(1))
	limit, ok := tooMany.Match(fmt.Errorf("wrapped: %w", tooMany.New(3, "")))
	wantEqual(t, []any{limit, ok}, []any{3, true})
	wantCode(t, tooMany.New(0, "oh"), outrigger.InvalidResult, "test.TooMany (oh) is not valid")
	for _, other := range []error{
		nil, outrigger.DefineError[int]("test.Other").New(3, ""), outrigger.DefineError[int]("test.TooMany").New(0, ""),
	} {
		if _, ok := tooMany.Match(other); ok {
			t.Errorf("%v matches", other)
		}
	}
}

func TestMistakesInADefinitionAreNamed(t *testing.T) {
	subscription := outrigger.DefineTopic[int]("a").Subscribe(nil)
	for want, plugin := range map[string]outrigger.Plugin{
		"the Name must have":             {Name: "a/b"},
		"test.Greeter is provided twice": {Name: "p", Provides: append(answering("a"), answering("b")...)},
		"is nil":                         {Name: "p", Provides: []outrigger.Service{nil}},
		"in Subscribes twice":            {Name: "p", Subscribes: []outrigger.Subscription{subscription, subscription}},
		"must be a struct":               {Name: "p", Settings: &settings{}},
		"must be empty":                  {Name: "p", Settings: settings{Port: 1}},
		`" b" in Needs`:                  {Name: "p", Needs: map[string]string{" b": ""}},
	} {
		_, err := core.New(core.Definition(plugin), 1, nil, nil)
		wantCode(t, err, "", want)
	}
}
