package main

import (
	"testing"

	"outrigger.invalid/outrigger/outriggertest"
)

func TestGreet(t *testing.T) {
	running := outriggertest.Start(t, plugin, outriggertest.Options{Settings: map[string]any{"greeting": "Ahoy"}})
	greeting, err := running.Execute(t.Context(), "Ada")
	if err != nil || greeting != "Ahoy, Ada!" {
		t.Fatalf("got %q and the error %v", greeting, err)
	}
}
