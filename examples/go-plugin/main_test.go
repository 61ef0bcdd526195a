package main

import (
	"context"
	"slices"
	"testing"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/outriggertest"

	"example.com/prices/shop"
)

type regulars struct{}

func (regulars) Get(context.Context, string) (shop.Customer, error) {
	return shop.Customer{DiscountPercent: 50}, nil
}

func TestQuote(t *testing.T) {
	running := outriggertest.Start(t, plugin, outriggertest.Options{
		Services: []outrigger.Service{shop.CustomersService(regulars{})},
		State:    map[string]any{"quotes": 6},
	})
	quote, err := shop.NewPricingClient(running).Quote(t.Context(), shop.Cart{Customer: "ada", Quantity: 2})
	if want := (shop.Quote{Cents: 250, Number: 7}); err != nil || quote != want {
		t.Fatalf("got %+v and the error %v, but want %+v", quote, err, want)
	}
	if events := outriggertest.Published(running, shop.Quoted); !slices.Equal(events, []shop.Quote{quote}) {
		t.Errorf("got the events %+v", events)
	}
}
