package core

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

// contestedState is a host where another writer always wins.
type contestedState struct {
	pb.StateClient
	swaps []*pb.StateSwapRequest
}

func (*contestedState) Get(context.Context, *pb.StateGetRequest, ...grpc.CallOption) (*pb.StateGetResponse, error) {
	return &pb.StateGetResponse{}, nil
}

func (s *contestedState) Swap(
	_ context.Context, request *pb.StateSwapRequest, _ ...grpc.CallOption,
) (*pb.StateSwapResponse, error) {
	s.swaps = append(s.swaps, proto.CloneOf(request))
	return &pb.StateSwapResponse{Current: &pb.Value{Json: "7"}, Reservation: "mine"}, nil
}

func TestAnUpdateThatGivesUpReleasesItsReservation(t *testing.T) {
	for want, failsAt := range map[string]int{"refused": 2, "changed each time": -1} {
		host, tries := &contestedState{}, 0
		err := State{host, &keyLocks{}}.Update(t.Context(), "key", func(*pb.Value) (*pb.Value, error) {
			if tries++; tries == failsAt {
				return nil, errors.New("refused")
			}
			return &pb.Value{Json: "8"}, nil
		})
		last := host.swaps[len(host.swaps)-1]
		if err == nil || !strings.Contains(err.Error(), want) || last.Reservation != "mine" || last.Value.Json != "7" {
			t.Errorf("got the error %v, after the swap %v", err, last)
		}
	}
}

// quietState is a host where no other process writes.
type quietState struct {
	contestedState
	stored []string
}

func (s *quietState) Swap(
	_ context.Context, request *pb.StateSwapRequest, _ ...grpc.CallOption,
) (*pb.StateSwapResponse, error) {
	s.stored = append(s.stored, request.Value.Json)
	return &pb.StateSwapResponse{Swapped: true}, nil
}

func TestALongQueueOfUpdatesWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host, locks := &quietState{}, &keyLocks{}
		var group sync.WaitGroup
		for range 10 {
			group.Go(func() {
				err := State{host, locks}.Update(t.Context(), "key", func(*pb.Value) (*pb.Value, error) {
					time.Sleep(maxFunctionTime / 2)
					return &pb.Value{Json: "1"}, nil
				})
				if err != nil {
					t.Error(err)
				}
			})
		}
		if group.Wait(); len(host.stored) != 10 || len(locks.locks) != 0 {
			t.Errorf("%d updates are stored, and %d locks are left", len(host.stored), len(locks.locks))
		}
	})
}

func TestAStuckUpdateChangesNothingAndFreesItsKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := &quietState{}
		state := State{host, &keyLocks{}}
		err := state.Update(t.Context(), "key", func(*pb.Value) (*pb.Value, error) {
			other := make(chan error)
			go func() {
				other <- state.Update(t.Context(), "key", func(*pb.Value) (*pb.Value, error) { return &pb.Value{Json: "2"}, nil })
			}()
			return &pb.Value{Json: "1"}, <-other
		})
		if failure.CodeOf(err) != failure.DeadlineExceeded || !slices.Equal(host.stored, []string{"2"}) {
			t.Errorf("got the error %v, and stored %v", err, host.stored)
		}
	})
}
