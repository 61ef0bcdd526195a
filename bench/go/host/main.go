// The Go host: `host PLUGIN`. It speaks the same lines of JSON as speed/client-process.js.
//
// Settings: gRPC on a Unix socket, with no TLS and no logging, and otherwise the defaults of go-plugin and of the
// grpc-go version that it requires. Each caller is a goroutine, and Go may use every core.
package main

import (
	"encoding/json"
	"log"
	"os"
	"os/exec"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"outrigger/bench/echo"
)

func main() {
	if err := run(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func run(path string) error {
	began := time.Now()
	command := exec.Command(path)
	client := plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  echo.Handshake,
		Plugins:          echo.Plugins,
		Cmd:              command,
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		Logger:           hclog.NewNullLogger(),
	})
	defer client.Kill()
	protocol, err := client.Client()
	if err != nil {
		return err
	}
	dispensed, err := protocol.Dispense("echo")
	if err != nil {
		return err
	}
	conn := dispensed.(*grpc.ClientConn)
	if err := callText(conn, 0); err != nil {
		return err
	}
	startMs := time.Since(began).Seconds() * 1000

	jobs, answers := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	if err := answers.Encode(map[string]any{"startMs": startMs, "pid": command.Process.Pid}); err != nil {
		return err
	}
	for jobs.More() {
		var next job
		if err := jobs.Decode(&next); err != nil {
			return err
		}
		result, err := next.run(conn)
		if err != nil {
			return err
		}
		if err := answers.Encode(result); err != nil {
			return err
		}
	}
	return nil
}
