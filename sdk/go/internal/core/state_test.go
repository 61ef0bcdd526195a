package core

import (
	"context"
	"errors"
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

func TestALongQueueWaitsButADeadlockEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var locks keyLocks
		var group sync.WaitGroup
		for range 10 {
			group.Go(func() {
				unlock, err := locks.lock(t.Context(), "key")
				if err != nil {
					t.Error(err)
					return
				}
				time.Sleep(stuckUpdate / 2)
				unlock()
			})
		}
		group.Wait()
		unlock, _ := locks.lock(t.Context(), "key")
		if _, err := locks.lock(t.Context(), "key"); failure.CodeOf(err) != failure.DeadlineExceeded {
			t.Errorf("an update inside an update got %v", err)
		}
		if unlock(); len(locks.locks) != 0 {
			t.Errorf("%d locks are left", len(locks.locks))
		}
	})
}
