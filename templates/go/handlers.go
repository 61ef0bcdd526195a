package main

import (
	"context"

	"outrigger.invalid/outrigger"
)

type settings struct {
	Greeting string `default:"Hello" min:"1" description:"How to greet."`
}

func greet(ctx context.Context, name string) (string, error) {
	return outrigger.Settings[settings](ctx).Greeting + ", " + name + "!", nil
}
