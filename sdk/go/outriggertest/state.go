package outriggertest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
	"outrigger.invalid/outrigger/internal/value"
)

type fakeState struct {
	pb.UnimplementedStateServer
	mu      sync.Mutex
	entries map[string]*pb.Value
}

func newFakeState(initial map[string]any) (*fakeState, error) {
	state := &fakeState{entries: map[string]*pb.Value{}}
	for key, given := range initial {
		stored, err := schema.Marshal(given, nil)
		if err == nil {
			err = state.write(key, stored)
		}
		if err != nil {
			return nil, fmt.Errorf("the State for %q is not valid: %w", key, err)
		}
	}
	return state, nil
}

func (s *fakeState) write(key string, stored *pb.Value) error {
	if stored.GetJson() == "" {
		delete(s.entries, key)
		return nil
	}
	size := len(key) + value.Size(stored)
	for other, each := range s.entries {
		if other != key {
			size += len(other) + value.Size(each)
		}
	}
	if size > core.MaxStateBytes {
		return failure.Errorf(failure.TooLarge, "the state would take %d bytes, and the limit is %d", size, core.MaxStateBytes)
	}
	s.entries[key] = stored
	return nil
}

func (s *fakeState) Get(_ context.Context, request *pb.StateGetRequest) (*pb.StateGetResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &pb.StateGetResponse{Value: s.entries[request.Key]}, nil
}

func (s *fakeState) Set(_ context.Context, request *pb.StateSetRequest) (*pb.StateSetResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &pb.StateSetResponse{}, s.write(request.Key, request.Value)
}

func (s *fakeState) Swap(_ context.Context, request *pb.StateSwapRequest) (*pb.StateSwapResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	current := s.entries[request.Key]
	if isAbsent := current == nil && request.Expected.GetJson() == ""; !isAbsent && !proto.Equal(current, request.Expected) {
		return &pb.StateSwapResponse{Current: current}, nil
	}
	return &pb.StateSwapResponse{Swapped: true}, s.write(request.Key, request.Value)
}

func (s *fakeState) Keys(context.Context, *pb.StateKeysRequest) (*pb.StateKeysResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &pb.StateKeysResponse{Keys: slices.Sorted(maps.Keys(s.entries))}, nil
}
