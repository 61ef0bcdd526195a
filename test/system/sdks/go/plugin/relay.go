package main

import (
	"context"
	"fmt"
	"iter"
	"strings"

	"google.golang.org/grpc/metadata"
	"outrigger.invalid/outrigger"

	"outrigger.test/suite/plugin/counterpb"
	"outrigger.test/suite/plugin/suite"
)

func all[T any](items iter.Seq2[T, error]) (string, error) {
	var list []string
	for item, err := range items {
		if err != nil {
			return "", err
		}
		list = append(list, fmt.Sprint(item))
	}
	return strings.Join(list, ","), nil
}

func (*probe) Relay(ctx context.Context, input suite.ProbeRelayInput) (string, error) {
	conn := outrigger.Host(ctx)
	if input.To != "host" {
		conn = outrigger.Use(ctx, input.To)
	}
	peer := suite.NewPeerClient(conn)
	switch input.What {
	case suite.ProbeRelayInputWhatGreet:
		return peer.Greet(metadata.AppendToOutgoingContext(ctx, "x-from", "probe"), "Ada")
	case suite.ProbeRelayInputWhatLetters:
		return all(peer.Letters(ctx, "abc"))
	case suite.ProbeRelayInputWhatSum:
		sum, err := peer.Sum(ctx, outrigger.Items[int64](1, 2, 3))
		return fmt.Sprint(sum), err
	case suite.ProbeRelayInputWhatDouble:
		return all(peer.Double(ctx, outrigger.Items[int64](1, 2, 3)))
	case suite.ProbeRelayInputWhatCaught:
		err := peer.Reserve(ctx, suite.Order{SKU: "gone", Quantity: 1})
		if details, ok := suite.OutOfStock.Match(err); ok {
			return fmt.Sprintf("%s until %d", details.SKU, details.Until.Year()), nil
		}
		return "", err
	case suite.ProbeRelayInputWhatUncaught:
		return "", peer.Reserve(ctx, suite.Order{SKU: "gone", Quantity: 1})
	case suite.ProbeRelayInputWhatInvalid:
		return "", peer.Reserve(ctx, suite.Order{SKU: "banned", Quantity: 1})
	case suite.ProbeRelayInputWhatWait:
		return "", peer.Wait(ctx)
	}
	total, err := counterpb.NewCounterClient(conn).Add(ctx, &counterpb.AddRequest{Numbers: []int32{4, 5}})
	return fmt.Sprint(total.GetValue()), err
}
