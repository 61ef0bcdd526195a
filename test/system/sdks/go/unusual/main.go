// A plugin that does what only Go can do. The input of Execute names the action.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"math/big"
	"net/netip"
	"os"
	"runtime"

	"outrigger.invalid/outrigger"

	"outrigger.test/suite/plugin/suite"
)

type money struct{ cents int }

func (m money) MarshalJSON() ([]byte, error)     { return json.Marshal(m.cents) }
func (m *money) UnmarshalJSON(text []byte) error { return json.Unmarshal(text, &m.cents) }

type account struct {
	Balance money
	Share   *big.Rat
	From    netip.Addr
	Extra   []any
}

type probe struct{ suite.UnimplementedProbe }

func (probe) GetState(ctx context.Context, key string) (suite.ProbeGetStateOutput, error) {
	stored, _, err := outrigger.GetState[account](ctx, key)
	return suite.ProbeGetStateOutput{Value: stored}, err
}

func (probe) Count(_ context.Context, _ suite.ProbeCountInput, send func(string) error) error {
	if err := send("first"); err != nil {
		return err
	}
	return exitGoroutine(context.Background())
}

func exitGoroutine(context.Context) error {
	runtime.Goexit()
	return nil
}

var actions = map[string]func(context.Context) error{
	"nothing": func(context.Context) error { return nil },
	"goexit":  exitGoroutine,
	"store": func(ctx context.Context) error {
		extra := []any{json.RawMessage(`{"a":1}`), json.Number("12")}
		return outrigger.SetState(ctx, "account", account{money{5}, big.NewRat(1, 3), netip.IPv6Loopback(), extra})
	},
	"write late": func(ctx context.Context) error {
		log.Print("waiting")
		<-ctx.Done()
		_, err := outrigger.UpdateState(ctx, "account", func(stored account) (account, error) {
			stored.Balance.cents++
			return stored, nil
		})
		log.Print("written: ", errors.Join(err, outrigger.SetState(ctx, "other", 1)))
		return nil
	},
	"log.Fatal": func(context.Context) error {
		log.Fatalf("the %s is gone", "database")
		return nil
	},
	"log.Panic": func(context.Context) error {
		defer log.Print("cleaning up")
		log.Default().Panicln("out of luck")
		return nil
	},
}

func main() {
	outrigger.Serve(outrigger.Plugin{
		Name:     "unusual",
		Provides: []outrigger.Service{suite.ProbeService(probe{})},
		Execute:  func(ctx context.Context, action string) (string, error) { return "done", actions[action](ctx) },
		Start:    actions[os.Getenv("UNUSUAL_START")],
		Stop:     actions[os.Getenv("UNUSUAL_STOP")],
	})
}
