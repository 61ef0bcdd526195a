// A plugin with a contract, a host service, settings, state, an event and a declared error.
package main

import (
	"context"

	"outrigger.invalid/outrigger"

	"example.com/prices/shop"
)

type settings struct {
	UnitCents int64 `default:"250" min:"0" description:"The price of one item."`
	Limit     int64 `default:"100" min:"1" description:"The most items in one cart."`
}

type prices struct{ shop.UnimplementedPricing }

func (prices) Quote(ctx context.Context, cart shop.Cart) (shop.Quote, error) {
	config := outrigger.Settings[settings](ctx)
	if cart.Quantity > config.Limit {
		return shop.Quote{}, shop.TooMany.New(shop.TooManyDetails{Limit: config.Limit}, "the cart is too large")
	}
	customer, err := shop.NewCustomersClient(outrigger.Host(ctx)).Get(ctx, cart.Customer)
	if err != nil {
		return shop.Quote{}, err
	}
	number, err := outrigger.UpdateState(ctx, "quotes", func(count int64) (int64, error) { return count + 1, nil })
	if err != nil {
		return shop.Quote{}, err
	}
	quote := shop.Quote{Cents: cart.Quantity * config.UnitCents * (100 - customer.DiscountPercent) / 100, Number: number}
	return quote, shop.Quoted.Publish(ctx, quote)
}

var plugin = outrigger.Plugin{
	Name:      "prices",
	Provides:  []outrigger.Service{shop.PricingService(prices{})},
	Settings:  settings{},
	Publishes: []outrigger.AnyTopic{shop.Quoted},
}

func main() { outrigger.Serve(plugin) }
