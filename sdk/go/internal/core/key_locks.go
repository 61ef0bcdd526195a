package core

import "sync"

// keyLocks has a lock for each key that is being updated.
type keyLocks struct {
	mu    sync.Mutex
	locks map[string]*keyLock
}

type keyLock struct {
	held  chan struct{}
	users int
}

// lock waits for its turn. Only the first call of unlock has an effect.
func (k *keyLocks) lock(key string) (unlock func()) {
	lock := k.join(key)
	lock.held <- struct{}{}
	return sync.OnceFunc(func() { <-lock.held; k.leave(key) })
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
