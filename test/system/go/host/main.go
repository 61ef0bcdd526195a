// An ordinary go-plugin host, which a test steers as support/steered-host.js describes.
package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"sync"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"outrigger.test/system/shared"
)

type settings struct {
	Command   string
	Args      []string
	Versions  []int
	CookieKey string
	Cookie    string
	AutoMtls  bool
	Multiplex bool
	// The checksum of Command, for SecureConfig.
	Sha256 []byte
	// In place of Command.
	Reattach *reattachment
}

// reattachment is a ReattachConfig as JSON, in the form that TF_REATTACH_PROVIDERS has for each provider.
type reattachment struct {
	Protocol        plugin.Protocol
	ProtocolVersion int
	Pid             int
	Test            bool
	Addr            struct{ Network, String string }
}

func (r *reattachment) config() *plugin.ReattachConfig {
	address := &net.UnixAddr{Net: r.Addr.Network, Name: r.Addr.String}
	return &plugin.ReattachConfig{Protocol: r.Protocol, ProtocolVersion: r.ProtocolVersion, Pid: r.Pid, Test: r.Test, Addr: address}
}

func reattachmentOf(config *plugin.ReattachConfig) reattachment {
	r := reattachment{Protocol: config.Protocol, ProtocolVersion: config.ProtocolVersion, Pid: config.Pid}
	r.Addr.Network, r.Addr.String = config.Addr.Network(), config.Addr.String()
	return r
}

type order struct {
	ID int
	Op string
	call
	Symbol string
}

type object = map[string]any

var reporting sync.Mutex

func report(event object) {
	reporting.Lock()
	defer reporting.Unlock()
	if err := json.NewEncoder(os.Stdout).Encode(event); err != nil {
		panic(err)
	}
}

func reply(id int, result object, err error) {
	if result == nil {
		result = object{}
	}
	result["id"] = id
	if err != nil {
		result["error"] = object{"status": status.Code(err), "message": status.Convert(err).Message()}
	}
	report(result)
}

// sink reports what the plugin prints on the channel that it names.
type sink string

func (s sink) Write(data []byte) (int, error) {
	report(object{"channel": string(s), "data": data})
	return len(data), nil
}

type host struct {
	command  *exec.Cmd
	client   *plugin.Client
	protocol plugin.ClientProtocol
	*link
	// Calls run in this context, and "cancel" ends it.
	calls  context.Context
	cancel context.CancelFunc
}

// link is what the plugin is dispensed as.
type link struct {
	conn   *grpc.ClientConn
	broker *plugin.GRPCBroker
	gone   context.Context
}

type probePlugin struct{ plugin.NetRPCUnsupportedPlugin }

func (probePlugin) GRPCServer(*plugin.GRPCBroker, *grpc.Server) error {
	return errors.New("this program is no plugin")
}

func (probePlugin) GRPCClient(gone context.Context, broker *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return &link{conn: conn, broker: broker, gone: gone}, nil
}

func main() {
	var given settings
	if err := json.Unmarshal([]byte(os.Args[1]), &given); err != nil {
		panic(err)
	}
	h, err := start(given)
	if err != nil {
		reply(0, nil, err)
		return
	}
	defer h.client.Kill()
	reply(0, object{"pid": h.client.ReattachConfig().Pid, "version": h.client.NegotiatedVersion()}, nil)
	for orders := json.NewDecoder(os.Stdin); ; {
		var next order
		if orders.Decode(&next) != nil {
			return
		}
		go func() {
			result, err := h.obey(next)
			reply(next.ID, result, err)
		}()
	}
}

func start(given settings) (*host, error) {
	sets := map[int]plugin.PluginSet{}
	for _, version := range given.Versions {
		sets[version] = plugin.PluginSet{"probe": probePlugin{}}
	}
	handshake := shared.Handshake
	if given.CookieKey != "" {
		handshake.MagicCookieKey = given.CookieKey
	}
	handshake.MagicCookieValue = given.Cookie
	h := &host{command: exec.Command(given.Command, given.Args...)}
	h.calls, h.cancel = context.WithCancel(context.Background())
	config := &plugin.ClientConfig{
		HandshakeConfig:     handshake,
		VersionedPlugins:    sets,
		Cmd:                 h.command,
		AllowedProtocols:    []plugin.Protocol{plugin.ProtocolGRPC},
		AutoMTLS:            given.AutoMtls,
		GRPCBrokerMultiplex: given.Multiplex,
		Logger:              hclog.New(&hclog.LoggerOptions{Level: hclog.Trace, JSONFormat: true}),
		Stderr:              sink("stderr"),
		SyncStdout:          sink("stdout"),
		SyncStderr:          sink("stderr"),
	}
	if given.Sha256 != nil {
		config.SecureConfig = &plugin.SecureConfig{Checksum: given.Sha256, Hash: sha256.New()}
	}
	if given.Reattach != nil {
		// With no handshake, go-plugin does not choose among VersionedPlugins.
		config.Cmd, config.Reattach, config.Plugins = nil, given.Reattach.config(), sets[given.Versions[0]]
	}
	h.client = plugin.NewClient(config)
	var err error
	if h.protocol, err = h.client.Client(); err != nil {
		h.client.Kill()
		return nil, err
	}
	dispensed, err := h.protocol.Dispense("probe")
	if err != nil {
		h.client.Kill()
		return nil, err
	}
	h.link = dispensed.(*link)
	return h, nil
}

func (h *host) obey(next order) (object, error) {
	switch next.Op {
	case "call":
		outputs, err := next.call.run(h.calls, h.link)
		return object{"outputs": outputs}, err
	case "cancel":
		h.cancel()
		return nil, nil
	case "ping":
		return nil, h.protocol.Ping()
	case "offer":
		return object{"brokerId": shared.OfferGreeter(h.broker, "host")}, nil
	case "reflect":
		return reflectOn(h.calls, h.conn, next.Symbol)
	case "detach":
		err := h.conn.Invoke(h.calls, "/outrigger.v1.HostLink/Detach", &emptypb.Empty{}, &emptypb.Empty{})
		return object{"reattach": reattachmentOf(h.client.ReattachConfig())}, err
	case "close":
		h.client.Kill()
		fallthrough
	case "exited":
		<-h.gone.Done()
		return object{"exitCode": h.command.ProcessState.ExitCode()}, nil
	}
	return nil, fmt.Errorf("there is no order %q", next.Op)
}
