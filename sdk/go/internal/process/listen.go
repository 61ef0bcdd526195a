package process

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/hashicorp/go-plugin"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/link"
)

// maxSocketPath is the limit of macOS, which is the lowest.
const maxSocketPath = 103

// place is where to listen. The address is empty unless the author has fixed it.
type place link.Address

func choosePlace(definition *core.Definition) (place, error) {
	listen := definition.Listen
	if listen == "" {
		if runtime.GOOS == "windows" {
			return place{Network: cmp.Or(definition.Network, "tcp")}, nil
		}
		return place{Network: cmp.Or(definition.Network, "unix")}, nil
	}
	if path, ok := strings.CutPrefix(listen, "unix:"); ok {
		if path = strings.TrimPrefix(path, "//"); path != "" {
			return place{"unix", path}, nil
		}
	} else if _, port, err := net.SplitHostPort(listen); err == nil && port != "" {
		return place{"tcp", listen}, nil
	}
	return place{}, fmt.Errorf(`the Listen address must be "host:port" or "unix:/path", and not %q`, listen)
}

func targetOf(address net.Addr) string {
	if address.Network() == "unix" {
		return "unix:" + address.String()
	}
	return address.String()
}

// listen also returns a function that removes the socket, and the directory if this process has made it.
func (p place) listen() (listener net.Listener, removeFiles func(), err error) {
	ownDir := ""
	switch {
	case p.Address != "":
		if p.Network == "unix" && isStale(p.Address) {
			// If this fails, listening fails and names the path.
			_ = os.Remove(p.Address)
		}
		listener, err = net.Listen(p.Network, p.Address)
	case p.Network == "tcp":
		listener, err = listenOnLoopback()
	default:
		listener, ownDir, err = listenInDirectory()
	}
	removeFiles = func() {
		if listener != nil {
			listener.Close()
		}
		os.RemoveAll(ownDir)
	}
	if err != nil {
		removeFiles()
	}
	return listener, removeFiles, err
}

// isStale is true for a socket that a killed process left behind. Any other file is kept, and listening fails.
func isStale(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, errRefused)
}

func listenOnLoopback() (listener net.Listener, err error) {
	first, _ := strconv.Atoi(os.Getenv(envMinPort))
	last, _ := strconv.Atoi(os.Getenv(envMaxPort))
	if last == 0 && first != 0 {
		last = 65535
	} else if last != 0 {
		// The port 0 would let the system choose any port.
		first = max(first, 1)
	}
	err = errors.New("the range is empty")
	for port := first; port <= last; port++ {
		if listener, err = net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port)); err == nil {
			return listener, nil
		}
	}
	return nil, fmt.Errorf("no port from %d to %d is free: %w", first, last, err)
}

func listenInDirectory() (listener net.Listener, ownDir string, err error) {
	dir := os.Getenv(plugin.EnvUnixSocketDir)
	if dir == "" {
		parent := os.TempDir()
		if len(parent)+len("/outrigger-0123456789/plugin-0123456789") > maxSocketPath {
			parent = "/tmp"
		}
		if ownDir, err = os.MkdirTemp(parent, "outrigger-"); err != nil {
			return nil, "", err
		}
		if err := shareWithGroup(ownDir, 0o770); err != nil {
			return nil, ownDir, err
		}
		dir = ownDir
	}
	// Several plugins may share the host's directory.
	path := filepath.Join(dir, "plugin")
	for number := 2; ; number++ {
		if listener, err = net.Listen("unix", path); !errors.Is(err, errInUse) {
			break
		}
		path = filepath.Join(dir, "plugin-"+strconv.Itoa(number))
	}
	if err != nil {
		return nil, ownDir, err
	}
	return listener, ownDir, shareWithGroup(path, 0o660)
}

// shareWithGroup does nothing unless the host has named a group.
func shareWithGroup(path string, mode fs.FileMode) error {
	name := os.Getenv(plugin.EnvUnixSocketGroup)
	if name == "" {
		return nil
	}
	id, err := strconv.Atoi(name)
	if err != nil {
		group, err := user.LookupGroup(name)
		if err != nil {
			return err
		}
		if id, err = strconv.Atoi(group.Gid); err != nil {
			return err
		}
	}
	return errors.Join(os.Chown(path, -1, id), os.Chmod(path, mode))
}
