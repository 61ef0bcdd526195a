package main

import "outrigger.invalid/outrigger"

var plugin = outrigger.Plugin{
	Name:     "my-plugin",
	Version:  "0.1.0",
	Settings: settings{},
	Execute:  greet,
}

func main() {
	outrigger.Serve(plugin)
}
