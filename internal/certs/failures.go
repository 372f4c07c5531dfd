package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	// A failure is logged once in each period, and so many different ones at most.
	reportPeriod        = time.Minute
	maxReportsPerPeriod = 16
)

// failureLog limits the rate of log lines.
type failureLog struct {
	mu       sync.Mutex
	since    time.Time
	reported map[string]bool
}

func (f *failureLog) admits(failure string, now time.Time) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if now.Sub(f.since) >= reportPeriod {
		f.since, f.reported = now, map[string]bool{}
	}
	if f.reported[failure] || len(f.reported) >= maxReportsPerPeriod {
		return false
	}
	f.reported[failure] = true
	return true
}

// report logs a failed handshake, unless the other side only went away, as a port check does.
func (k *Keeper) report(direction, other string, err error) {
	var network *net.OpError
	if errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) || errors.As(err, &network) && !isAlert(err) {
		return
	}
	if fix := k.port.advice(err); k.failures.admits(other+fix, time.Now()) {
		k.log.Warn("TLS handshake failed", direction, other, "error", err, "fix", fix)
	}
}

// isAlert reports whether the other side refused this one.
func isAlert(err error) bool {
	var network *net.OpError
	return errors.As(err, &network) && network.Op == "remote error"
}

func (p Port) advice(err error) string {
	switch {
	case isAlert(err):
		return fmt.Sprintf("the other side refused this node: %s-cert must be in date, come from an authority that it trusts and name the host that it dials", p)
	case errors.As(err, new(tls.RecordHeaderError)):
		return "the other side does not use TLS: " + p.adviceToDialer()
	case errors.As(err, new(x509.HostnameError)):
		return "make the other node a certificate that names this host, with baton certs"
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Sprintf("the other side must finish the handshake within %v", handshakeTimeout)
	case errors.Is(err, errNotNode):
		return "only a node's certificate opens the peer port, or a gateway's: connect clients to --listen"
	}
	return fmt.Sprintf("the other side needs TLS 1.2 or later and, where %s-ca is set, a valid certificate from an authority in it", p)
}

func (p Port) adviceToDialer() string {
	if p == Peers {
		return "give every node --peer-tls-cert, --peer-tls-key and --peer-tls-ca"
	}
	return "connect with --tls or a rediss:// address"
}
