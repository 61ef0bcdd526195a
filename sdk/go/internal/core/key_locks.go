package core

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"outrigger.invalid/outrigger/internal/failure"
)

// stuckUpdate is how long one update may hold up the others. It ends the deadlock of an update inside an update.
const stuckUpdate = 3 * maxReservation

// keyLocks has a lock for each key that is being updated.
type keyLocks struct {
	mu    sync.Mutex
	locks map[string]*keyLock
}

type keyLock struct {
	held chan struct{}
	// turns counts the holders, so that a waiter can tell a long queue from a stuck queue.
	turns atomic.Int64
	users int
}

func (k *keyLocks) lock(ctx context.Context, key string) (unlock func(), err error) {
	lock := k.join(key)
	for {
		turns := lock.turns.Load()
		select {
		case lock.held <- struct{}{}:
			lock.turns.Add(1)
			return func() { <-lock.held; k.leave(key) }, nil
		case <-ctx.Done():
			err = failure.Interrupted(ctx)
		case <-time.After(stuckUpdate):
			if lock.turns.Load() != turns {
				continue
			}
			err = failure.Errorf(failure.DeadlineExceeded, "another update of %q has run for over %v. Nothing was "+
				"changed. Do slow work before UpdateState, and do not call it inside its own function", key, stuckUpdate)
		}
		k.leave(key)
		return nil, err
	}
}

func (k *keyLocks) join(key string) *keyLock {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.locks == nil {
		k.locks = map[string]*keyLock{}
	}
	if k.locks[key] == nil {
		k.locks[key] = &keyLock{held: make(chan struct{}, 1)}
	}
	k.locks[key].users++
	return k.locks[key]
}

func (k *keyLocks) leave(key string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.locks[key].users--; k.locks[key].users == 0 {
		delete(k.locks, key)
	}
}
