package poller

import (
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxEvents is how many ready connections are taken at a time.
const maxEvents = 256

// Poller watches connections with an epoll instance that Go's own poller watches in turn.
type Poller struct {
	start sync.Once
	file  *os.File // nil if epoll is not to be had
	raw   syscall.RawConn

	mu       sync.RWMutex
	watchers map[int32]func() bool // by descriptor
}

// New returns a Poller, which starts when it adopts its first connection.
func New() *Poller { return &Poller{watchers: map[int32]func() bool{}} }

func (p *Poller) open() {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return
	}
	_ = unix.SetNonblock(fd, true) // it cannot fail on a new descriptor
	p.file = os.NewFile(uintptr(fd), "epoll")
	p.raw, _ = p.file.SyscallConn() // nor can this on an open file
	go p.run()
}

// Close stops the Poller. It leaves the connections open.
func (p *Poller) Close() {
	p.start.Do(func() {})
	_ = p.file.Close()
}

// Adopt takes over a plain TCP or Unix connection. It returns nil, and leaves the
// connection as it is, for any other kind or if it cannot.
func (p *Poller) Adopt(conn net.Conn) *Conn {
	var plain syscall.Conn
	switch c := conn.(type) {
	case *net.TCPConn:
		plain = c
	case *net.UnixConn:
		plain = c
	default:
		return nil
	}
	if p.start.Do(p.open); p.file == nil {
		return nil
	}
	c := &Conn{poller: p, fd: -1, local: conn.LocalAddr(), remote: conn.RemoteAddr()}
	if raw, err := plain.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { c.fd, _ = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	}
	if c.fd < 0 {
		return nil
	}
	_ = conn.Close() // so that Go's poller is not woken for it as well
	return c
}

// Watch has the Poller call readable whenever there may be input. readable must
// not wait, and reports whether it may have left some unread.
func (c *Conn) Watch(readable func() (more bool)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.poller
	p.mu.Lock()
	p.watchers[int32(c.fd)], c.watched = readable, true
	p.mu.Unlock()
	return p.control(unix.EPOLL_CTL_ADD, c.fd)
}

func (p *Poller) remove(fd int) {
	_ = p.control(unix.EPOLL_CTL_DEL, fd) // if it fails, the descriptor was not watched
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.watchers, int32(fd))
}

func (p *Poller) control(operation, fd int) error {
	err := os.ErrClosed
	_ = p.raw.Control(func(epoll uintptr) {
		err = unix.EpollCtl(int(epoll), operation, fd, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLRDHUP | unix.EPOLLPRI, Fd: int32(fd)})
	})
	return err
}

func (p *Poller) run() {
	events := make([]unix.EpollEvent, maxEvents)
	// Returning false sleeps until new input arrives, so none may be left over.
	_ = p.raw.Read(func(epoll uintptr) bool {
		for p.dispatch(epoll, events) {
			runtime.Gosched()
		}
		return false
	})
}

func (p *Poller) dispatch(epoll uintptr, events []unix.EpollEvent) (more bool) {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return errno == unix.EINTR
	}
	for _, event := range events[:n] {
		p.mu.RLock()
		readable := p.watchers[event.Fd]
		p.mu.RUnlock()
		// The end of the input, and what follows an urgent byte, take a read of their own.
		if readable != nil && (readable() || event.Events != unix.EPOLLIN) {
			more = true
		}
	}
	return more || int(n) == len(events)
}

// TryRead reads what has arrived. It returns 0 and nil if nothing has.
func (c *Conn) TryRead(p []byte) (int, error) {
	switch n, errno := transfer(unix.SYS_READ, uintptr(c.fd), p); {
	case errno == unix.EAGAIN:
		return 0, nil
	case errno != 0:
		return 0, errno
	case n == 0:
		return 0, io.EOF
	default:
		return n, nil
	}
}

// TryWrite writes what fits without waiting. Write reports any error.
func (c *Conn) TryWrite(p []byte) int {
	n, _ := transfer(unix.SYS_WRITE, uintptr(c.fd), p)
	return n
}

// transfer cannot block, so it spares the scheduler's preparations for that.
func transfer(call, fd uintptr, p []byte) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}
