package process

import (
	"context"
	"crypto/tls"
	"os"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/link"
	"outrigger.invalid/outrigger/internal/pb"
)

// readsPipesHeader says that the host reads the process's pipes, and does not need the stream.
const readsPipesHeader = "host-reads-pipes"

// server is go-plugin's gRPC server, with the plugin's services on it.
//
// plugin.Serve is not used, because it cannot listen on a given address, and keeps to itself the certificate that
// calls to the host need. go-plugin registers the protocol's services, and interceptors stand in where those fall short.
type server struct {
	pb.UnimplementedHostLinkServer
	plugin.NetRPCUnsupportedPlugin

	runtime    *core.Runtime
	host       *link.Host
	isHosted   bool
	grpc       *grpc.Server
	reflection reflectionServers
	stdout     *output
	stderr     *output

	isDetached atomic.Bool
	// shutdown is closed when the host asks for the exit, and orphaned when the host has died.
	shutdown, orphaned              chan struct{}
	requestShutdown, reportOrphaned func()
	// streams ends the protocol's long-lived streams.
	streams    context.Context
	endStreams context.CancelFunc
}

func newServer(runtime *core.Runtime, host *link.Host, isHosted bool) *server {
	s := &server{runtime: runtime, host: host, isHosted: isHosted}
	s.stdout, s.stderr = newOutput(&os.Stdout), newOutput(&os.Stderr)
	s.shutdown, s.orphaned = make(chan struct{}), make(chan struct{})
	s.requestShutdown = sync.OnceFunc(func() { close(s.shutdown) })
	s.reportOrphaned = sync.OnceFunc(func() { close(s.orphaned) })
	s.streams, s.endStreams = context.WithCancel(context.Background())
	return s
}

func (s *server) build(config *tls.Config) error {
	base := &plugin.GRPCServer{
		Plugins: plugin.PluginSet{s.runtime.Name(): s},
		TLS:     config,
		Stdout:  s.stdout,
		Stderr:  s.stderr,
		Server: func(options []grpc.ServerOption) *grpc.Server {
			options = append(options, s.runtime.ServerOptions()...)
			s.grpc = grpc.NewServer(append(options,
				grpc.ChainUnaryInterceptor(s.interceptUnary), grpc.ChainStreamInterceptor(s.interceptStream))...)
			return s.grpc
		},
	}
	return base.Init()
}

// GRPCServer is called by go-plugin.
func (s *server) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	s.runtime.Register(server)
	pb.RegisterHostLinkServer(server, s)
	s.reflection = newReflection(server, s.runtime)
	return nil
}

// GRPCClient is a host's half of go-plugin's interface.
func (s *server) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return conn, nil
}

func (s *server) Attach(ctx context.Context, request *pb.AttachRequest) (*pb.AttachResponse, error) {
	return &pb.AttachResponse{}, s.host.Attach(ctx, request)
}

func (s *server) Detach(context.Context, *pb.DetachRequest) (*pb.DetachResponse, error) {
	s.host.Detach()
	if s.isHosted {
		s.isDetached.Store(true)
		// Nobody reads the pipes any more, so the next host gets both channels through the stream.
		s.capture(s.stdout)
		s.capture(s.stderr)
	}
	return &pb.DetachResponse{}, nil
}

func (s *server) capture(channel *output) {
	if err := channel.capture(); err != nil {
		s.runtime.Log.Warn("The plugin's output cannot be sent to the host.", "error", err)
	}
}

var errNotHosted = status.Error(codes.Unimplemented, "the plugin runs by itself")

func (s *server) interceptUnary(
	ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler,
) (any, error) {
	switch info.FullMethod {
	// go-plugin would drop the open calls and the connection, before the Stop hook could run.
	case "/plugin.GRPCController/Shutdown":
		if !s.isHosted {
			return nil, errNotHosted
		}
		s.requestShutdown()
		return &emptypb.Empty{}, nil
	// go-plugin would always say SERVING.
	case health.Health_Check_FullMethodName:
		return s.checkHealth(ctx, request.(*health.HealthCheckRequest).Service)
	}
	return handler(ctx, request)
}

func (s *server) checkHealth(ctx context.Context, service string) (*health.HealthCheckResponse, error) {
	if service != "" && service != plugin.GRPCServiceName && !s.runtime.Provides(service) {
		return nil, status.Errorf(codes.NotFound, "there is no service %q", service)
	}
	if s.runtime.CheckHealth(ctx) != nil {
		return &health.HealthCheckResponse{Status: health.HealthCheckResponse_NOT_SERVING}, nil
	}
	return &health.HealthCheckResponse{Status: health.HealthCheckResponse_SERVING}, nil
}

func (s *server) interceptStream(
	implementation any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler,
) error {
	switch service := link.ServiceOf(info.FullMethod); {
	case service == "plugin.GRPCBroker":
		ctx, cancel := s.untilStreamsEnd(stream.Context())
		defer cancel()
		defer s.probeParent()
		return s.host.Broker.Serve(ctx, stream)
	case service == "plugin.GRPCStdio":
		return s.streamOutput(stream, func(stream grpc.ServerStream) error { return handler(implementation, stream) })
	case info.FullMethod == health.Health_Watch_FullMethodName:
		return status.Error(codes.Unimplemented, "use Check")
	case s.reflection[service] != nil:
		return handler(s.reflection[service], stream)
	}
	return handler(implementation, stream)
}

func (s *server) untilStreamsEnd(parent context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancel(parent)
	stop := context.AfterFunc(s.streams, cancel)
	return ctx, func() { stop(); cancel() }
}

// streamOutput lets go-plugin send what the plugin prints, to a host that does not read the pipes.
func (s *server) streamOutput(stream grpc.ServerStream, send func(grpc.ServerStream) error) error {
	if !s.isHosted {
		return errNotHosted
	}
	if len(metadata.ValueFromIncomingContext(stream.Context(), readsPipesHeader)) > 0 && !s.stdout.isCaptured() {
		return status.Error(codes.Unimplemented, "the output goes to the pipes")
	}
	s.capture(s.stdout)
	defer s.stdout.addReader()()
	defer s.stderr.addReader()()
	ctx, cancel := s.untilStreamsEnd(stream.Context())
	defer cancel()
	return send(outputStream{stream, ctx, s})
}

type outputStream struct {
	grpc.ServerStream
	ctx    context.Context
	server *server
}

func (o outputStream) Context() context.Context { return o.ctx }

// SendMsg counts what has left, so that the exit can wait for the rest.
func (o outputStream) SendMsg(message any) error {
	data := link.AsMessage(message).ProtoReflect()
	fields := data.Descriptor().Fields()
	const stdoutChannel = 1
	channel := o.server.stderr
	if data.Get(fields.ByName("channel")).Enum() == stdoutChannel {
		channel = o.server.stdout
	}
	defer channel.markSent(len(data.Get(fields.ByName("data")).Bytes()))
	return o.ServerStream.SendMsg(message)
}
