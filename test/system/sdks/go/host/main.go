// An ordinary go-plugin host. It runs the suite's plugin, and prints what it sees as JSON.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"sync"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	"outrigger.test/suite/plugin/counterpb"
	"outrigger.test/suite/plugin/suite"
)

type probePlugin struct{ plugin.NetRPCUnsupportedPlugin }

func (probePlugin) GRPCServer(*plugin.GRPCBroker, *grpc.Server) error { return nil }

func (probePlugin) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return conn, nil
}

// printed is what the plugin prints. hasLine is closed at the first write.
type printed struct {
	mu      sync.Mutex
	text    bytes.Buffer
	hasLine chan struct{}
}

func (p *printed) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.text.Len() == 0 {
		close(p.hasLine)
	}
	return p.text.Write(data)
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func reflectedMethods(ctx context.Context, conn *grpc.ClientConn, service string) (names []string) {
	stream := must(reflection.NewServerReflectionClient(conn).ServerReflectionInfo(ctx))
	check(stream.Send(&reflection.ServerReflectionRequest{
		MessageRequest: &reflection.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service},
	}))
	var file descriptorpb.FileDescriptorProto
	check(proto.Unmarshal(must(stream.Recv()).GetFileDescriptorResponse().FileDescriptorProto[0], &file))
	check(stream.CloseSend())
	for _, method := range file.Service[0].Method {
		names = append(names, method.GetName())
	}
	return names
}

func main() {
	autoMTLS := flag.Bool("tls", false, "use automatic mutual TLS")
	flag.Parse()
	ctx := context.Background()
	command := exec.Command(flag.Arg(0))
	stdout := &printed{hasLine: make(chan struct{})}
	client := plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "OUTRIGGER_PLUGIN", MagicCookieValue: "outrigger"},
		Plugins:          plugin.PluginSet{"probe": probePlugin{}},
		Cmd:              command,
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		AutoMTLS:         *autoMTLS,
		SyncStdout:       stdout,
		Logger:           hclog.New(&hclog.LoggerOptions{JSONFormat: true, Level: hclog.Info}),
	})
	defer client.Kill()
	protocol := must(client.Client())
	conn := must(protocol.Dispense("probe")).(*grpc.ClientConn)
	probe := suite.NewProbeClient(conn)

	check(probe.Say(ctx, "hello"))
	check(protocol.Ping())
	_, err := probe.Order(ctx, suite.Order{SKU: "gone", Quantity: 1})
	outOfStock, _ := suite.OutOfStock.Match(err)
	seen := map[string]any{
		"greeting":   must(suite.NewTextClient(conn).Greet(ctx, "Ada")),
		"total":      must(counterpb.NewCounterClient(conn).Add(ctx, &counterpb.AddRequest{Numbers: []int32{1, 2}})).Value,
		"outOfStock": outOfStock.SKU,
		"reflected":  reflectedMethods(ctx, conn, "suite.Text"),
	}
	<-stdout.hasLine
	client.Kill()
	stdout.mu.Lock()
	defer stdout.mu.Unlock()
	seen["printed"], seen["exitCode"] = stdout.text.String(), command.ProcessState.ExitCode()
	check(json.NewEncoder(os.Stdout).Encode(seen))
}
