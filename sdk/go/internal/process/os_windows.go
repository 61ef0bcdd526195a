package process

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/windows"
)

const errRefused, errInUse = windows.WSAECONNREFUSED, windows.WSAEADDRINUSE

// redirect changes the variable, as go-plugin does, because a handle cannot be replaced in place.
func redirect(file **os.File, to *os.File) (original *os.File, restore func(), err error) {
	original, *file = *file, to
	return original, func() {
		*file = original
		to.Close()
	}, nil
}

// waitForDeathOf opens the process, because Windows gives an orphan no new parent.
func waitForDeathOf(parent int) {
	handle, err := windows.OpenProcess(windows.SYNCHRONIZE, false, uint32(parent))
	if errors.Is(err, windows.ERROR_INVALID_PARAMETER) {
		return
	}
	if err == nil {
		_, err = windows.WaitForSingleObject(handle, windows.INFINITE)
	}
	if err != nil {
		// The parent cannot be watched. A broken pipe still shows its death.
		select {}
	}
}

func dieBySIGTERM() { os.Exit(128 + int(syscall.SIGTERM)) }
