package main

import (
	"testing"

	outrigger "example.com/my-plugin/gen/outrigger/v1"
)

func TestGreets(t *testing.T) {
	response, err := greeter{}.Execute(t.Context(), &outrigger.ExecuteRequest{Input: "World"})
	if err != nil || response.GetOutput() != "Hello, World!" {
		t.Fatalf("got %q, %v", response.GetOutput(), err)
	}
}
