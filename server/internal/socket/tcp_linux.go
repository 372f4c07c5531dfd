package socket

import (
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// tcpRTOMaxMs bounds the time between probes of a full window, from Linux 6.15 on.
	tcpRTOMaxMs = 44
	// longestRTO is that option's default and its highest value.
	longestRTO = 2 * time.Minute
	// stateClose is the state of a connection that was reset or has timed out.
	stateClose = 7
	// answerMs is ample for a machine to acknowledge a segment that has reached it.
	answerMs = 500
)

// Acknowledged reports whether Delivered goes by the client's acknowledgements.
func (s *Socket) Acknowledged() bool { return s.tcp != nil }

// control calls f with the descriptor, unless that is closed.
func (s *Socket) control(f func(fd int)) {
	if s.polled != nil {
		f(s.polled.Descriptor())
	} else if raw, err := s.tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { f(int(fd)) })
	}
}

func (s *Socket) unacknowledgedBytes() int64 {
	switch {
	case s.tcp == nil:
		return 0
	case s.polled != nil:
		return sendQueueBytes(s.polled.Descriptor()) // without the allocations of control
	}
	size := int64(math.MaxInt32)
	s.control(func(fd int) { size = sendQueueBytes(fd) })
	return size
}

// sendQueueBytes is 0 on a kernel that does not tell. A reset leaves it as it was.
func sendQueueBytes(fd int) int64 {
	var size int32
	_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCOUTQ, uintptr(unsafe.Pointer(&size)))
	return int64(size)
}

func (s *Socket) info() (info unix.TCPInfo) {
	if s.tcp != nil {
		s.control(func(fd int) {
			if got, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
				info = *got
			}
		})
	}
	return info
}

// Dead reports whether no further acknowledgement can come.
func (s *Socket) Dead() bool { return s.tcp == nil || s.info().State == stateClose }

// unansweredFor does the work of TCP_USER_TIMEOUT, which would also cut off a live
// client that does not read. Such a client answers each probe of its full window,
// and each segment that it has no room for.
func (s *Socket) unansweredFor(d time.Duration) bool {
	info := s.info()
	silentMs := min(info.Last_ack_recv, info.Last_data_recv)
	resent := info.Retransmits >= 2 && info.Last_data_sent < silentMs && info.Last_data_sent >= answerMs
	return info.State == stateClose || int64(silentMs) >= d.Milliseconds() && (resent || info.Probes >= 2)
}

// setKeepAlive ignores errors, which mean a closed connection or an older kernel.
func (s *Socket) setKeepAlive() {
	s.control(func(fd int) {
		set := func(option, value int) { _ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, option, value) }
		on, rto := 0, longestRTO
		if s.keepAlive > 0 {
			on, rto = 1, min(probeInterval(s.keepAlive), longestRTO)
			set(unix.TCP_KEEPIDLE, int(s.keepAlive.Seconds()))
			set(unix.TCP_KEEPINTVL, int(probeInterval(s.keepAlive).Seconds()))
			set(unix.TCP_KEEPCNT, keepAliveProbes)
		}
		set(tcpRTOMaxMs, int(rto.Milliseconds()))
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_KEEPALIVE, on)
	})
}
