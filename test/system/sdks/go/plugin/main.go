// The plugin of the suite, a twin of typescript/plugin.js. build.js generates the packages suite and counterpb.
package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"

	"google.golang.org/grpc"
	"outrigger.invalid/outrigger"

	"outrigger.test/suite/plugin/counterpb"
	"outrigger.test/suite/plugin/suite"
)

type settings struct {
	Greeting string  `default:"Hello" min:"1" description:"How to greet."`
	Limit    int     `default:"3" min:"1"`
	Token    *string `secret:"true"`
}

func greeting(ctx context.Context) string { return outrigger.Settings[settings](ctx).Greeting }

type text struct{}

func (text) Greet(ctx context.Context, name string) (string, error) {
	return greeting(ctx) + ", " + name, nil
}

func (text) Wrap(ctx context.Context, inner string) (string, error) {
	wrapped, err := suite.NewTextClient(outrigger.Next(ctx)).Wrap(ctx, inner+"!")
	return "(" + wrapped + ")", err
}

type counter struct {
	counterpb.UnimplementedCounterServer
}

func (counter) Add(_ context.Context, request *counterpb.AddRequest) (*counterpb.Total, error) {
	total := &counterpb.Total{}
	for _, number := range request.Numbers {
		total.Value += number
	}
	return total, nil
}

func (counter) Steps(request *counterpb.AddRequest, stream grpc.ServerStreamingServer[counterpb.Total]) error {
	for _, number := range request.Numbers {
		if err := stream.Send(&counterpb.Total{Value: number}); err != nil {
			return err
		}
	}
	return nil
}

func hook(name string) func(context.Context) error {
	return func(ctx context.Context) error {
		outrigger.Log(ctx).Info("hook " + name)
		return nil
	}
}

func onPing(ctx context.Context, event outrigger.Event[suite.PingPayload]) error {
	answer := fmt.Sprintf("%d from %s", event.Payload.N, cmp.Or(event.Source, "the host"))
	return suite.Pong.Publish(ctx, suite.PongPayload{Text: answer})
}

func ownTLS() *tls.Config {
	if os.Getenv("SUITE_CERT") == "" {
		return nil
	}
	certificate, err := tls.X509KeyPair([]byte(os.Getenv("SUITE_CERT")), []byte(os.Getenv("SUITE_KEY")))
	if err != nil {
		panic(err)
	}
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM([]byte(os.Getenv("SUITE_CA")))
	return &tls.Config{Certificates: []tls.Certificate{certificate}, ClientCAs: trusted}
}

func main() {
	probe := &probe{notes: map[string]int64{}}
	need := os.Getenv("SUITE_NEEDS")
	needs := map[string]string{}
	if need != "" {
		needs[need] = "^2"
	}
	outrigger.Serve(outrigger.Plugin{
		Name:        "probe",
		Version:     "1.2.3",
		Description: "The plugin of the suite.",
		Execute:     func(_ context.Context, input string) (string, error) { return "<" + input + ">", nil },
		Provides: []outrigger.Service{
			suite.ProbeService(probe),
			suite.TextService(text{}),
			func(server grpc.ServiceRegistrar) { counterpb.RegisterCounterServer(server, counter{}) },
		},
		Settings:   settings{},
		Needs:      needs,
		Publishes:  []outrigger.AnyTopic{suite.Pong},
		Subscribes: []outrigger.Subscription{suite.Ping.Subscribe(onPing)},
		Start: func(ctx context.Context) error {
			probe.sinceStart = ctx
			if greeting(ctx) == "fail" {
				return errors.New("cannot start")
			}
			return hook("start")(ctx)
		},
		Configure: func(ctx context.Context) error {
			if greeting(ctx) == "fail" {
				return errors.New("cannot change")
			}
			if greeting(ctx) == "busy" {
				return &outrigger.Error{Code: outrigger.Unavailable, Message: "try later", Details: map[string]int{"seconds": 3}}
			}
			return hook("configure " + greeting(ctx))(ctx)
		},
		Stop: func(ctx context.Context) error {
			if need == "" {
				return hook("stop")(ctx)
			}
			answer, err := suite.NewPeerClient(outrigger.Use(ctx, need)).Greet(ctx, "bye")
			return errors.Join(err, hook("stop "+answer)(ctx))
		},
		Sleep:     hook("sleep"),
		Resume:    hook("resume"),
		Install:   hook("install"),
		Uninstall: hook("uninstall"),
		CheckHealth: func(context.Context) error {
			if probe.isSick.Load() {
				return errors.New("it was told so")
			}
			return nil
		},
		Listen: os.Getenv("SUITE_LISTEN"),
		TLS:    ownTLS(),
	})
}
