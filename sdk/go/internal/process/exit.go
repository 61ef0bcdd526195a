package process

import (
	"net"
	"os"
	"os/signal"
	"syscall"
	"time"

	"outrigger.invalid/outrigger/internal/failure"
)

const (
	// hostedDrain is short, because an Outrigger host has drained the calls, and a Go host kills after two seconds.
	hostedDrain     = 750 * time.Millisecond
	standaloneDrain = 10 * time.Second
	// orphanLimit bounds the clean-up after the host's death, because no host is left to kill a plugin that hangs.
	orphanLimit = 1200 * time.Millisecond
	flushLimit  = 300 * time.Millisecond
	// After SIGTERM, a plugin keeps serving until it has had no calls for quietTime, but at most for sigtermLimit.
	quietTime    = 500 * time.Millisecond
	sigtermLimit = 30 * time.Second
	parentPoll   = 250 * time.Millisecond
)

// parent is read as early as possible, because the host may die while the plugin starts.
var parent = os.Getppid()

func catchSignals() <-chan os.Signal {
	// Go would end the process at a write to a pipe that the host has closed. signal.Ignore would pass on to children.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	return signals
}

// followParent begins once the handshake line is out.
func (s *server) followParent() {
	// A Go host does not set this variable. It discards stdout from now on, and asks for it through the stream.
	if os.Getenv(envMaxMessageBytes) == "" {
		s.capture(s.stdout)
	}
	go func() {
		waitForDeathOf(parent)
		s.onHostGone()
	}()
}

// probeParent writes a blank line, which every host ignores. A wrapper, such as a shell script, can outlive the host
// and remain the parent, so the broken pipe may be the only sign.
func (s *server) probeParent() {
	if !s.isHosted {
		return
	}
	time.AfterFunc(parentPoll, func() {
		if s.streams.Err() == nil && !s.isDetached.Load() && s.stdout.writeToPipe("\n") != nil {
			s.onHostGone()
		}
	})
}

func (s *server) onHostGone() {
	if !s.isDetached.Load() {
		s.reportOrphaned()
	}
}

// run serves until there is a reason to stop, and returns the exit code.
func (s *server) run(listener net.Listener, signals <-chan os.Signal, removeFiles func()) int {
	failed := make(chan error, 1)
	go func() { failed <- s.grpc.Serve(listener) }()
	go func() {
		<-s.orphaned
		time.Sleep(orphanLimit)
		removeFiles()
		os.Exit(1)
	}()
	isTerminated, err := s.waitForEnd(signals, failed)
	if err != nil {
		s.runtime.Log.Error("The plugin cannot accept connections.", "error", err)
	}
	// From now on SIGTERM ends the process at once, as a host expects of a plugin whose Stop hook hangs.
	go func() {
		for received := range signals {
			if received == syscall.SIGTERM || !s.isHosted {
				removeFiles()
				dieBySIGTERM()
			}
		}
	}()
	isClean := s.stop()
	removeFiles()
	if isTerminated {
		// The host did not ask for this exit, and can report its cause.
		dieBySIGTERM()
	}
	if !isClean || err != nil {
		return 1
	}
	return 0
}

func (s *server) waitForEnd(signals <-chan os.Signal, failed <-chan error) (isTerminated bool, err error) {
	var quiet <-chan struct{}
	for {
		select {
		case <-s.shutdown:
			return false, nil
		case <-s.orphaned:
			return false, nil
		case err := <-failed:
			return false, err
		case <-quiet:
			return true, nil
		case received := <-signals:
			if !s.isHosted {
				return false, nil
			}
			// Ctrl-C and a service manager signal the host too, and the host still needs its plugins as it shuts down.
			if received == syscall.SIGTERM && quiet == nil {
				quiet = s.whenQuiet()
			}
		}
	}
}

func (s *server) whenQuiet() <-chan struct{} {
	quiet := make(chan struct{})
	go func() {
		defer close(quiet)
		for began := time.Now(); time.Since(began) < sigtermLimit; {
			open, before := s.runtime.Activity()
			time.Sleep(quietTime)
			if _, after := s.runtime.Activity(); open == 0 && after == before {
				return
			}
		}
	}()
	return quiet
}

// stop returns false if the Stop hook has failed.
func (s *server) stop() bool {
	drain := standaloneDrain
	if s.isHosted {
		drain = hostedDrain
	}
	err := s.runtime.Stop(drain)
	if err != nil {
		s.runtime.Log.Error("The Stop hook failed.", "error", failure.MessageOf(err), "stack", failure.StackOf(err))
	}
	s.stdout.flush(flushLimit)
	s.stderr.flush(flushLimit)
	s.endStreams()
	// The last replies may not have left the process yet.
	sent := make(chan struct{})
	go func() {
		s.grpc.GracefulStop()
		close(sent)
	}()
	select {
	case <-sent:
	case <-time.After(flushLimit):
	}
	return err == nil
}
