package outriggertest

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/test/bufconn"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/link"
	"outrigger.invalid/outrigger/internal/pb"
)

// fakeHost is all that the plugin can call.
type fakeHost struct {
	pb.UnimplementedEventsServer
	services, next grpc.ClientConnInterface
	needs          map[string]grpc.ClientConnInterface

	mu     sync.Mutex
	logs   []LogRecord
	events []*pb.Publication
}

func pluginLabel(name string) string { return fmt.Sprintf("the plugin %q", name) }

func newFakeHost(t testing.TB, definition *core.Definition, options Options) (*fakeHost, error) {
	host := &fakeHost{needs: map[string]grpc.ClientConnInterface{}}
	state, err := newFakeState(options.State)
	if err != nil {
		return nil, err
	}
	own := func(server grpc.ServiceRegistrar) {
		pb.RegisterStateServer(server, state)
		pb.RegisterEventsServer(server, host)
	}
	serve := func(peer string, services []core.Service) (grpc.ClientConnInterface, error) {
		fake := core.Definition{Name: "fake", Provides: services, MaxMessageBytes: definition.MaxMessageBytes}
		runtime, err := core.New(fake, 1, slog.New(slog.DiscardHandler), host)
		if err != nil {
			return nil, fmt.Errorf("the fake of %s is not valid: %w", peer, err)
		}
		conn, err := serveInMemory(t, runtime)
		return link.Conn{Peer: peer, Inner: conn}, err
	}
	if host.services, err = serve("the host", append([]core.Service{own}, options.Services...)); err != nil {
		return nil, err
	}
	if host.next, err = serve("the next plugin", options.Next); err != nil {
		return nil, err
	}
	for name, services := range options.Needs {
		if host.needs[name], err = serve(pluginLabel(name), services); err != nil {
			return nil, err
		}
	}
	return host, nil
}

func (h *fakeHost) Services() grpc.ClientConnInterface { return h.services }

func (h *fakeHost) Next(string) grpc.ClientConnInterface { return unaryOnly{h.next} }

func (h *fakeHost) Use(plugin string) grpc.ClientConnInterface {
	if conn, ok := h.needs[plugin]; ok {
		return conn
	}
	return link.Refusing{Err: failure.Errorf(failure.PermissionDenied, "the Needs of the test have no %q", plugin)}
}

type unaryOnly struct{ grpc.ClientConnInterface }

func (unaryOnly) NewStream(_ context.Context, _ *grpc.StreamDesc, method string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, link.NextIsUnary(method)
}

func (h *fakeHost) Publish(_ context.Context, request *pb.PublishRequest) (*pb.PublishResponse, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events = append(h.events, request.Events...)
	return &pb.PublishResponse{}, nil
}

func (h *fakeHost) addLog(line []byte) {
	record := LogRecord{Level: "warn", Message: string(line)}
	// A host logs a line that is not JSON in the same way.
	if json.Unmarshal(line, &record.Fields) == nil {
		record.Level, _ = record.Fields["@level"].(string)
		record.Message, _ = record.Fields["@message"].(string)
		for _, key := range []string{"@level", "@message", "@timestamp"} {
			delete(record.Fields, key)
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.logs = append(h.logs, record)
}

// serveInMemory serves until the test ends.
func serveInMemory(t testing.TB, runtime *core.Runtime, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	listener := bufconn.Listen(256 << 10)
	server := grpc.NewServer(runtime.ServerOptions()...)
	runtime.Register(server)
	// Serve fails only if the test ends before it has begun.
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient("passthrough:///test", append(options,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }),
		// The server has checked the size.
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(1<<31-1)),
	)...)
	if err == nil {
		t.Cleanup(func() { conn.Close() })
	}
	return conn, err
}

// withStep makes each unary call a step of a chain, unless step is empty.
func withStep(step []byte) grpc.DialOption {
	return grpc.WithUnaryInterceptor(func(
		ctx context.Context, method string, args, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker,
		options ...grpc.CallOption,
	) error {
		if len(step) > 0 {
			ctx = metadata.AppendToOutgoingContext(ctx, core.StepHeader, string(step))
		}
		return invoke(ctx, method, args, reply, conn, options...)
	})
}
