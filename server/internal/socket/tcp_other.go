//go:build !linux

package socket

import (
	"net"
	"time"
)

// Acknowledged reports whether Delivered goes by the client's acknowledgements.
func (*Socket) Acknowledged() bool { return false }

// Dead reports whether no further acknowledgement can come.
func (*Socket) Dead() bool { return true }

func (*Socket) unacknowledgedBytes() int64 { return 0 }

func (*Socket) unansweredFor(time.Duration) bool { return false }

func (s *Socket) setKeepAlive() {
	_ = s.tcp.SetKeepAliveConfig(net.KeepAliveConfig{ // it fails on a closed connection
		Enable: s.keepAlive > 0, Idle: s.keepAlive, Interval: probeInterval(s.keepAlive), Count: keepAliveProbes,
	})
}
