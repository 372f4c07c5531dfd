package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"
)

// unixFlags are the flags for a Unix socket. They have Redis's names.
type unixFlags struct {
	Unixsocket     string `placeholder:"PATH" help:"Also listen for clients on this Unix socket. It takes the same passwords, and no TLS."`
	Unixsocketperm string `default:"600" placeholder:"MODE" help:"Who may use that socket, in octal (default ${default})."`
}

// listen returns nil if no socket is asked for.
func (f *unixFlags) listen() (net.Listener, error) {
	mode, err := strconv.ParseUint(f.Unixsocketperm, 8, 9)
	if err != nil {
		return nil, fmt.Errorf("--unixsocketperm %q is not a mode: write it like 660", f.Unixsocketperm)
	}
	if f.Unixsocket == "" {
		return nil, nil
	}
	if strings.HasPrefix(f.Unixsocket, "@") { // Linux would make a socket that has no permissions
		return nil, fmt.Errorf("--unixsocket %q is not a path", f.Unixsocket)
	}
	removeIfAbandoned(f.Unixsocket)
	listener, err := net.Listen("unix", f.Unixsocket)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s exists: stop the program that listens there, or choose another --unixsocket", f.Unixsocket)
	case errors.Is(err, syscall.EINVAL):
		return nil, fmt.Errorf("%s is too long for a socket: choose a --unixsocket of under 100 bytes", f.Unixsocket)
	case err != nil:
		return nil, fmt.Errorf("%w: check --unixsocket", err)
	}
	if err := os.Chmod(f.Unixsocket, fs.FileMode(mode)); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// removeIfAbandoned removes the socket that a killed process has left.
func removeIfAbandoned(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	if conn, err := net.DialTimeout("unix", path, dialTimeout); err == nil {
		_ = conn.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path) // Listen reports a file that stays
	}
}

// unixPath returns the path in an address that names a Unix socket, and else "".
func unixPath(addr string) string {
	path, marked := strings.CutPrefix(addr, "unix:")
	if marked {
		return strings.TrimPrefix(path, "//")
	}
	if strings.HasPrefix(addr, "/") || strings.HasPrefix(addr, "./") {
		return addr
	}
	return ""
}
