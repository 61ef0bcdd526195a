// A plugin with the options that the suite's plugin lacks: its own cookie, protocol versions, and TCP.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"outrigger.invalid/outrigger"

	"outrigger.test/suite/plugin/suite"
)

type text struct {
	suite.UnimplementedText
	version int
}

func (t text) Greet(context.Context, string) (string, error) {
	return fmt.Sprint("version ", t.version), nil
}

// sumInPart sends the host one number, and fails once the host has it.
func sumInPart(ctx context.Context, _ string) (string, error) {
	peer := suite.NewPeerClient(outrigger.Host(ctx))
	sum, err := peer.Sum(ctx, func(yield func(int64, error) bool) {
		yield(1, nil)
		yield(0, errors.Join(peer.Wait(ctx), errors.New("the source broke")))
	})
	return fmt.Sprint(sum), err
}

func main() {
	outrigger.Serve(outrigger.Plugin{
		Name:      "options",
		Handshake: outrigger.Handshake{CookieKey: "SHOP_PLUGIN", CookieValue: "oatmeal"},
		Network:   os.Getenv("OPTIONS_NETWORK"),
		Execute:   sumInPart,
		Versions: map[int][]outrigger.Service{
			2: {suite.TextService(text{version: 2})},
			3: {suite.TextService(text{version: 3})},
		},
		Stop: func(context.Context) error {
			log.Print("stopping")
			if reason := os.Getenv("OPTIONS_STOP_PANIC"); reason != "" {
				panic(reason)
			}
			return nil
		},
	})
}
