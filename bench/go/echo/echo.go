// Package echo is the service of speed/echo.proto as a go-plugin plugin.
package echo

import (
	"context"
	"strconv"
	"strings"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// Handshake is Outrigger's default, so that its host needs no options for this plugin.
var Handshake = plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "OUTRIGGER_PLUGIN", MagicCookieValue: "outrigger"}

// Plugins has one plugin, "echo", which dispenses its *grpc.ClientConn.
var Plugins = plugin.PluginSet{"echo": &echoPlugin{}}

// Service is what protoc would generate, with the handlers in it.
var Service = grpc.ServiceDesc{
	ServiceName: "bench.Echo",
	Methods: []grpc.MethodDesc{
		{MethodName: "Call", Handler: unary[wrapperspb.StringValue]},
		{MethodName: "Bytes", Handler: unary[wrapperspb.BytesValue]},
	},
	Streams: []grpc.StreamDesc{{StreamName: "Stream", Handler: stream, ServerStreams: true}},
}

var texts = func() (all [1024]string) {
	for n := range all {
		digits := strconv.Itoa(n)
		all[n] = strings.Repeat("x", 64-len(digits)) + digits
	}
	return all
}()

// Text is the 64 bytes of call or item number n, as in speed/texts.js.
func Text(n int) string { return texts[n%len(texts)] }

func unary[Message any](_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	message := new(Message)
	return message, decode(message)
}

func stream(_ any, call grpc.ServerStream) error {
	var count wrapperspb.UInt32Value
	err := call.RecvMsg(&count)
	for n := 0; err == nil && n < int(count.Value); n++ {
		err = call.SendMsg(wrapperspb.String(Text(n)))
	}
	return err
}

type echoPlugin struct{ plugin.NetRPCUnsupportedPlugin }

func (*echoPlugin) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	server.RegisterService(&Service, nil)
	return nil
}

func (*echoPlugin) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return conn, nil
}
