package core

import (
	"context"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/value"
)

const (
	// MaxStateBytes is the limit on all of a plugin's keys and values.
	MaxStateBytes    = 1 << 20
	maxKeyCharacters = 256
	maxReservation   = 10 * time.Second
	// reservationMargin is for the round trip to the plugin on a busy machine.
	reservationMargin = 500 * time.Millisecond
	// An update loses a reservation only if its function takes far longer than on the previous try.
	maxLostReservations = 5
	// maxTries is for a host that makes no reservations.
	maxTries = 1000
)

// State is the plugin's store in the host, with encoded values.
type State struct {
	client  pb.StateClient
	updates *keyLocks
}

// StateOf returns the store of the plugin that ctx comes from.
func StateOf(ctx context.Context) (State, error) {
	scope, problem := ScopeOf(ctx)
	if problem != nil {
		return State{}, problem
	}
	return State{pb.NewStateClient(scope.Runtime.Peers.Services()), &scope.Runtime.updates}, nil
}

func checkEntry(key string, stored *pb.Value) error {
	switch size := value.Size(stored); {
	case key == "" || utf8.RuneCountInString(key) > maxKeyCharacters:
		return failure.Errorf(failure.InvalidArgument, "a state key must have 1 to %d characters", maxKeyCharacters)
	case !utf8.ValidString(key):
		return failure.Errorf(failure.InvalidArgument, "a state key must be valid UTF-8")
	case size > MaxStateBytes:
		return failure.Errorf(failure.TooLarge, "the value for %q takes %d bytes, and a plugin's whole state may take "+
			"at most %d. Keep large data in a file or a database", key, size, MaxStateBytes)
	}
	return nil
}

// beginWrite returns the context of a write, which is not cancelled when its call ends.
func beginWrite(ctx context.Context, key string) (context.Context, error) {
	if isInUpdateFunction() {
		return nil, failure.Errorf(failure.InvalidArgument, "the state cannot be written inside the function of "+
			"UpdateState, because that function may run more than once. Return the new value, and write %q after the "+
			"update", key)
	}
	return context.WithoutCancel(ctx), nil
}

// readContext keeps a cancelled read from failing the update that it is a part of.
func readContext(ctx context.Context) context.Context {
	if isInUpdateFunction() {
		return context.WithoutCancel(ctx)
	}
	return ctx
}

func explainNoState(err error) error {
	if failure.CodeOf(err) == failure.Unimplemented {
		return failure.Reword(err, "the host keeps no state. State needs the stateDir option of createHost()")
	}
	return err
}

// Get returns an empty value for a key that does not exist.
func (s State) Get(ctx context.Context, key string) (*pb.Value, error) {
	if err := checkEntry(key, nil); err != nil {
		return nil, err
	}
	response, err := s.client.Get(readContext(ctx), &pb.StateGetRequest{Key: key})
	return response.GetValue(), explainNoState(err)
}

// Set deletes the key if the value is empty.
func (s State) Set(ctx context.Context, key string, stored *pb.Value) error {
	if err := checkEntry(key, stored); err != nil {
		return err
	}
	ctx, err := beginWrite(ctx, key)
	if err != nil {
		return err
	}
	_, err = s.client.Set(ctx, &pb.StateSetRequest{Key: key, Value: stored})
	return explainNoState(err)
}

// Keys is sorted.
func (s State) Keys(ctx context.Context) ([]string, error) {
	response, err := s.client.Keys(readContext(ctx), &pb.StateKeysRequest{})
	return response.GetKeys(), explainNoState(err)
}

// Update replaces a value with what change returns, and starts again if another writer was faster.
func (s State) Update(ctx context.Context, key string, change func(*pb.Value) (*pb.Value, error)) error {
	ctx, err := beginWrite(ctx, key)
	if err != nil {
		return err
	}
	// The host keeps the updates of different processes apart. Within a process, a queue is cheaper.
	unlock := s.updates.lock(key)
	defer unlock()
	request := &pb.StateSwapRequest{Key: key}
	if request.Expected, err = s.Get(ctx, key); err != nil {
		return err
	}
	defer s.release(ctx, request)
	for tries, lost := 0, 0; tries < maxTries && lost < maxLostReservations; tries++ {
		began := time.Now()
		// The function may change the bytes of its argument, and the old bytes are still needed for the comparison.
		apply := func() (*pb.Value, error) { return change(proto.CloneOf(request.Expected)) }
		if request.Value, err = runUpdateFunction(key, unlock, apply); err != nil {
			return err
		}
		if err := checkEntry(key, request.Value); err != nil {
			return err
		}
		request.ReserveMs = uint32(min((2*time.Since(began)+reservationMargin)<<lost, maxReservation).Milliseconds())
		response, err := s.client.Swap(ctx, request)
		if failure.CodeOf(err) == failure.Unimplemented {
			return failure.Reword(err, "UpdateState needs a later release of the host. Nothing was changed")
		}
		if err != nil {
			return err
		}
		if request.Reservation != "" {
			lost++
		}
		if request.Expected, request.Reservation = response.Current, response.Reservation; response.Swapped {
			return nil
		}
	}
	return failure.Errorf(failure.Unavailable, "the update of %q failed, because the key changed each time that its "+
		"function ran. Nothing was changed. Make the function faster, and do not write the state in it", key)
}

// release ends the reservation of an update that has given up, so that other writers can continue at once.
func (s State) release(ctx context.Context, last *pb.StateSwapRequest) {
	if last.Reservation == "" {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, reservationMargin)
	defer cancel()
	// If this fails, the reservation expires by itself.
	_, _ = s.client.Swap(ctx, &pb.StateSwapRequest{
		Key: last.Key, Expected: last.Expected, Value: last.Expected, Reservation: last.Reservation,
	})
}
