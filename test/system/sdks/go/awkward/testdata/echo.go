package main

import (
	"context"

	"outrigger.invalid/outrigger"

	"example.com/my-plugin/api"
)

type echo struct{}

func (echo) Text(_ context.Context, input api.Text) (api.Text, error)             { return input, nil }
func (echo) Defaults(_ context.Context, input api.Defaults) (api.Defaults, error) { return input, nil }
func (echo) Rare(_ context.Context, input api.Rare) (api.Rare, error)             { return input, nil }
func (echo) Anything(_ context.Context, input any) (any, error)                   { return input, nil }

func (echo) Maybe(_ context.Context, input outrigger.Optional[*string]) (outrigger.Optional[*string], error) {
	return input, nil
}

func (echo) Names(_ context.Context, input api.Names) (api.Names, error) {
	input.Other2["sum"] = input.Func+input.UserID2+input.UserIDs+input.URL+input.Field1St > 0
	return input, nil
}

func execute(_ context.Context, mistake string) (string, error) {
	switch mistake {
	case "nil union":
		return "", outrigger.DefineError[[]api.RareTagged]("Mistake").New([]api.RareTagged{nil}, "")
	case "nil in a cycle":
		return "", outrigger.DefineError[api.Endless]("Mistake").New(api.Endless{}, "")
	}
	return "", api.Oops.New(struct{}{}, "")
}

func main() {
	outrigger.Serve(outrigger.Plugin{
		Name:     "echo",
		Execute:  execute,
		Provides: []outrigger.Service{api.EchoService2(echo{}), api.FuncService(api.UnimplementedFunc{})},
	})
}
