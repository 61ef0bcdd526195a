package link

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

const (
	// silentHostWait is how long a call waits for the host to say whether it has services. A Go host never says.
	silentHostWait = 5 * time.Second
	// longTimeout is where the timer of a stock grpc-js server overflows.
	longTimeout = 23 * 24 * time.Hour
)

type phase int

const (
	unknown phase = iota
	promised
	none
	attached
)

type state struct {
	phase     phase
	contracts []string
	conn      *grpc.ClientConn
}

func (s state) offers(service string) bool { return slices.Contains(s.contracts, service) }

// Host is the connection to the host's services. It can be used at any time, and keeps working with a new host.
type Host struct {
	Broker  Broker
	options HostOptions
	needs   []string

	lacksLongTimeouts atomic.Bool
	mu                sync.Mutex
	state             state
	changed           signal
}

// HostOptions say how to reach the host.
type HostOptions struct {
	// TLS is the plugin's configuration as a server, or nil.
	TLS             *tls.Config
	MaxMessageBytes int
	// OnlyLocal is for a plugin that runs by itself. Any client may then announce an address.
	OnlyLocal bool
}

// NewHost takes the names of the plugins that this plugin needs.
func NewHost(options HostOptions, needs []string) *Host { return &Host{options: options, needs: needs} }

// Services is the connection for an author's calls of host services.
func (h *Host) Services() grpc.ClientConnInterface { return Conn{"the host", h} }

// Use is the connection to another plugin.
func (h *Host) Use(plugin string) grpc.ClientConnInterface {
	return Conn{fmt.Sprintf("the plugin %q", plugin), use{h, plugin}}
}

// Next is the connection to the rest of a chain.
func (h *Host) Next(token string) grpc.ClientConnInterface {
	return Conn{"the next plugin", next{h, token}}
}

// Expect records what the host has said in Describe.
func (h *Host) Expect(willAttach, longTimeouts bool) {
	h.lacksLongTimeouts.Store(!longTimeouts)
	expected := state{phase: none}
	if willAttach {
		expected.phase = promised
	}
	h.enter(expected, unknown, promised, none)
}

// Attach connects to the services that the host has announced.
func (h *Host) Attach(ctx context.Context, request *pb.AttachRequest) error {
	address, err := h.Broker.Find(ctx, request.BrokerId)
	if err != nil {
		return err
	}
	conn, err := h.dial(address)
	if err != nil {
		return err
	}
	h.enter(state{attached, request.Contracts, conn}, unknown, promised, none, attached)
	return nil
}

// Detach closes the connection. Calls fail until another host attaches.
func (h *Host) Detach() { h.enter(state{phase: none}, unknown, promised, attached) }

// enter changes the state, if the current phase is one of from.
func (h *Host) enter(entered state, from ...phase) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !slices.Contains(from, h.state.phase) {
		return
	}
	if old := h.state.conn; old != nil {
		// Closing waits for the peer, which may be gone.
		go old.Close()
	}
	h.state = entered
	h.changed.notify()
}

// IsLocal is true for an address that no other machine can reach.
func (a Address) IsLocal() bool {
	if a.Network == "unix" {
		return true
	}
	host, _, err := net.SplitHostPort(a.Address)
	return err == nil && (host == "localhost" || net.ParseIP(host).IsLoopback())
}

func (h *Host) dial(address Address) (*grpc.ClientConn, error) {
	if address.Network != "unix" && address.Network != "tcp" {
		return nil, failure.Errorf(failure.InvalidArgument, "the host has announced the network %q", address.Network)
	}
	if h.options.OnlyLocal && !address.IsLocal() {
		return nil, failure.Errorf(failure.PermissionDenied, "the address %q is not on this machine", address.Address)
	}
	security := insecure.NewCredentials()
	if h.options.TLS != nil {
		config := h.options.TLS.Clone()
		config.RootCAs = cmp.Or(config.RootCAs, config.ClientCAs)
		security = credentials.NewTLS(config)
	}
	// The target is the name that the host's certificate must have, unless the configuration names another.
	return grpc.NewClient("passthrough:///localhost",
		grpc.WithTransportCredentials(security),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, address.Network, address.Address)
		}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 20 * time.Millisecond, Multiplier: 2, MaxDelay: time.Second},
			MinConnectTimeout: 20 * time.Second,
		}),
		grpc.WithDefaultCallOptions(
			grpc.MaxCallRecvMsgSize(h.options.MaxMessageBytes), grpc.MaxCallSendMsgSize(h.options.MaxMessageBytes)),
	)
}

// settled waits until the host has attached, or is known to have no services.
func (h *Host) settled(ctx context.Context) (state, error) {
	for {
		h.mu.Lock()
		current, changed := h.state, h.changed.wait()
		h.mu.Unlock()
		var silence <-chan time.Time
		switch current.phase {
		case none, attached:
			return current, nil
		case unknown:
			silence = time.After(silentHostWait)
		}
		select {
		case <-changed:
		case <-silence:
			h.enter(state{phase: none}, unknown)
		case <-ctx.Done():
			return state{}, failure.Interrupted(ctx)
		}
	}
}

func (h *Host) route(ctx context.Context, method string) (context.Context, *grpc.ClientConn, error) {
	current, err := h.settled(ctx)
	if err != nil {
		return nil, nil, err
	}
	if service := ServiceOf(method); !current.offers(service) {
		return nil, nil, failure.Errorf(failure.Unimplemented,
			"the host does not offer %s. Its services: %s. Add the service to the host's services option",
			service, cmp.Or(strings.Join(current.contracts, ", "), "none"))
	}
	if deadline, ok := ctx.Deadline(); ok && h.lacksLongTimeouts.Load() && time.Until(deadline) > longTimeout {
		ctx = hiddenDeadline{ctx}
	}
	return ctx, current.conn, nil
}

// hiddenDeadline still ends at its deadline, but gRPC sends no timeout for it.
type hiddenDeadline struct{ context.Context }

func (hiddenDeadline) Deadline() (time.Time, bool) { return time.Time{}, false }

func (h *Host) Invoke(ctx context.Context, method string, args, reply any, options ...grpc.CallOption) error {
	ctx, conn, err := h.route(ctx, method)
	if err != nil {
		return err
	}
	return conn.Invoke(ctx, method, args, reply, options...)
}

func (h *Host) NewStream(
	ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	ctx, conn, err := h.route(ctx, method)
	if err != nil {
		return nil, err
	}
	return conn.NewStream(ctx, desc, method, options...)
}
