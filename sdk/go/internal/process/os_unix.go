//go:build unix

package process

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const errRefused, errInUse = syscall.ECONNREFUSED, syscall.EADDRINUSE

// redirect changes the descriptor itself, so that it also reaches code that has kept the file, and child processes.
func redirect(file **os.File, to *os.File) (original *os.File, restore func(), err error) {
	descriptor := int((*file).Fd())
	kept, err := unix.FcntlInt(uintptr(descriptor), unix.F_DUPFD_CLOEXEC, 3)
	if err != nil {
		return nil, nil, err
	}
	original = os.NewFile(uintptr(kept), (*file).Name())
	if err := unix.Dup2(int(to.Fd()), descriptor); err != nil {
		original.Close()
		return nil, nil, err
	}
	to.Close()
	return original, func() { _ = unix.Dup2(kept, descriptor) }, nil
}

func waitForDeathOf(parent int) {
	for os.Getppid() == parent {
		time.Sleep(parentPoll)
	}
}

func dieBySIGTERM() {
	signal.Reset(syscall.SIGTERM)
	_ = syscall.Kill(os.Getpid(), syscall.SIGTERM)
	// Process 1 of a container or a sandbox ignores a signal that it has no handler for.
	time.Sleep(100 * time.Millisecond)
	os.Exit(128 + int(syscall.SIGTERM))
}
