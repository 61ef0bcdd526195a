package core

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

// cancelledCallWait is how long a stop waits for the handlers that it has cancelled.
const cancelledCallWait = 200 * time.Millisecond

type lifecycle struct {
	// hooks makes the hooks run one at a time.
	hooks sync.Mutex

	startOnce sync.Once
	// startDone is closed when startErr is known.
	startDone chan struct{}
	startErr  error

	isStarted, isAsleep atomic.Bool
	// healthFailure is the last reason, so that a repeated reason is logged only once.
	healthFailure atomic.Value
}

// start runs the Start hook once, and waits for its outcome.
func (r *Runtime) start(ctx context.Context) error {
	l := &r.lifecycle
	if l.isStarted.Load() {
		return nil
	}
	l.startOnce.Do(func() {
		l.startDone = make(chan struct{})
		go func() {
			defer close(l.startDone)
			l.hooks.Lock()
			defer l.hooks.Unlock()
			if r.alive.Err() != nil {
				l.startErr = errStopping()
			} else if l.startErr = r.settings.ensure(); l.startErr == nil {
				l.startErr = runHook(r.alive, r.definition.Start)
			}
			l.isStarted.Store(l.startErr == nil)
		}()
	})
	select {
	case <-l.startDone:
		return l.startErr
	case <-ctx.Done():
		return failure.Interrupted(ctx)
	}
}

func runHook(ctx context.Context, hook func(context.Context) error) error {
	if hook == nil {
		return nil
	}
	err := failure.Guard(func() error { return hook(ctx) })
	switch failure.CodeOf(err) {
	// From these codes, the host would conclude that the hook is missing, or may be half done.
	case failure.Unimplemented, failure.Unavailable, failure.DeadlineExceeded:
		return failure.AsHandlerFailed(err)
	}
	return err
}

// Stop waits up to drain for the open calls, cancels the rest, and runs the Stop hook. Call it once.
func (r *Runtime) Stop(drain time.Duration) error {
	r.calls.drain(drain)
	r.end(errStopping())
	r.calls.drain(cancelledCallWait)
	r.lifecycle.hooks.Lock()
	defer r.lifecycle.hooks.Unlock()
	if r.definition.Start != nil && !r.lifecycle.isStarted.Load() {
		return nil
	}
	return runHook(context.WithoutCancel(r.alive), r.definition.Stop)
}

// CheckHealth runs the author's check, except before the start and during sleep, when what it checks may not exist.
func (r *Runtime) CheckHealth(ctx context.Context) error {
	l, d := &r.lifecycle, &r.definition
	if r.alive.Err() != nil {
		return errStopping()
	}
	if d.CheckHealth == nil || l.isAsleep.Load() || !l.isStarted.Load() && (d.Start != nil || d.Settings != nil) {
		return nil
	}
	err := failure.Guard(func() error { return d.CheckHealth(withScope(ctx, Scope{Runtime: r})) })
	reason := ""
	if err != nil {
		reason = "CheckHealth has failed: " + failure.MessageOf(err)
	}
	if previous := l.healthFailure.Swap(reason); reason != "" && previous != reason {
		r.Log.Warn(reason)
	}
	return err
}

type lifecycleService struct {
	pb.UnimplementedLifecycleServer
	runtime *Runtime
}

// exclusively runs work while no other hook runs. The context ends if the host stops waiting, or if the plugin stops.
// It outlives a hook that has returned in time, so that the hook can leave goroutines running.
func (s lifecycleService) exclusively(call context.Context, work func(context.Context) error) error {
	r := s.runtime
	r.lifecycle.hooks.Lock()
	defer r.lifecycle.hooks.Unlock()
	if r.alive.Err() != nil {
		return errStopping()
	}
	ctx, cancel := context.WithCancelCause(r.alive)
	defer context.AfterFunc(call, func() { cancel(context.Cause(call)) })()
	return work(ctx)
}

// Configure lets calls keep the old settings until the hook has accepted the new settings.
func (s lifecycleService) Configure(call context.Context, request *pb.ConfigureRequest) (*pb.ConfigureResponse, error) {
	r := s.runtime
	return &pb.ConfigureResponse{}, s.exclusively(call, func(ctx context.Context) error {
		accepted, err := r.settings.fromHost(request)
		if err != nil {
			return err
		}
		if r.lifecycle.isStarted.Load() {
			if err := runHook(withScope(ctx, Scope{Runtime: r, settings: accepted}), r.definition.Configure); err != nil {
				return err
			}
		}
		if call.Err() != nil {
			return failure.Interrupted(call)
		}
		r.settings.current.Store(accepted)
		return nil
	})
}

func (s lifecycleService) Start(call context.Context, _ *pb.StartRequest) (*pb.StartResponse, error) {
	return &pb.StartResponse{}, s.runtime.start(call)
}

func (s lifecycleService) Sleep(call context.Context, _ *pb.SleepRequest) (*pb.SleepResponse, error) {
	return &pb.SleepResponse{}, s.setAsleep(call, true, s.runtime.definition.Sleep)
}

func (s lifecycleService) Resume(call context.Context, _ *pb.ResumeRequest) (*pb.ResumeResponse, error) {
	return &pb.ResumeResponse{}, s.setAsleep(call, false, s.runtime.definition.Resume)
}

func (s lifecycleService) setAsleep(call context.Context, isAsleep bool, hook func(context.Context) error) error {
	return s.exclusively(call, func(ctx context.Context) error {
		err := runHook(ctx, hook)
		if err == nil {
			s.runtime.lifecycle.isAsleep.Store(isAsleep)
		}
		return err
	})
}

func (s lifecycleService) Install(call context.Context, _ *pb.InstallRequest) (*pb.InstallResponse, error) {
	return &pb.InstallResponse{}, s.run(call, s.runtime.definition.Install)
}

func (s lifecycleService) Uninstall(call context.Context, _ *pb.UninstallRequest) (*pb.UninstallResponse, error) {
	return &pb.UninstallResponse{}, s.run(call, s.runtime.definition.Uninstall)
}

func (s lifecycleService) run(call context.Context, hook func(context.Context) error) error {
	return s.exclusively(call, func(ctx context.Context) error { return runHook(ctx, hook) })
}
