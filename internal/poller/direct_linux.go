package poller

import (
	"io"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// direct is a TCP connection whose system calls bypass the scheduler. None of
// them can block, and each that the scheduler hears of may wake its monitor thread.
type direct struct {
	*net.TCPConn
	raw syscall.RawConn
}

// Direct returns a cheaper equal of a plain TCP connection, which is also a
// TryWriter. It returns any other connection as it is.
func Direct(conn net.Conn) net.Conn {
	if tcp, plain := conn.(*net.TCPConn); plain {
		if raw, err := tcp.SyscallConn(); err == nil {
			return direct{tcp, raw}
		}
	}
	return conn
}

func (d direct) Read(p []byte) (n int, err error) {
	var errno syscall.Errno
	err = d.raw.Read(func(fd uintptr) bool {
		n, errno = transfer(unix.SYS_READ, fd, p)
		return errno != unix.EAGAIN
	})
	switch {
	case err != nil:
		return 0, err
	case errno != 0:
		return 0, os.NewSyscallError("read", errno)
	case n == 0 && len(p) > 0:
		return 0, io.EOF
	}
	return n, nil
}

func (d direct) Write(p []byte) (int, error) {
	n := d.TryWrite(p)
	if n == len(p) {
		return n, nil
	}
	rest, err := d.TCPConn.Write(p[n:])
	return n + rest, err
}

func (d direct) TryWrite(p []byte) (n int) {
	_ = d.raw.Control(func(fd uintptr) { n, _ = transfer(unix.SYS_WRITE, fd, p) }) // Write reports any error
	return n
}
