package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

const (
	// handshakeTimeout is how long whoever dials this node has to finish the handshake.
	handshakeTimeout = 5 * time.Second
	// maxHandshakes may be in progress on a port. Further connections wait in the kernel's queue.
	maxHandshakes = 4096
)

// Listen wraps a listener. Its Accept returns connections that have passed their handshake.
func (k *Keeper) Listen(plain net.Listener) net.Listener {
	l := &listener{Listener: plain, keeper: k, accepted: make(chan accepted), slots: make(chan struct{}, maxHandshakes)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	go l.run()
	return l
}

type listener struct {
	net.Listener
	keeper   *Keeper
	accepted chan accepted
	slots    chan struct{}
	ctx      context.Context
	cancel   context.CancelFunc
}

type accepted struct {
	conn net.Conn
	err  error
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case a := <-l.accepted:
		return a.conn, a.err
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.cancel()
	return l.Listener.Close()
}

func (l *listener) run() {
	for l.ctx.Err() == nil {
		raw, err := l.Listener.Accept()
		if err != nil {
			l.deliver(accepted{err: err})
			continue
		}
		if l.keeper.port == Clients {
			raw = l.count(raw)
		}
		l.slots <- struct{}{}
		go func() {
			defer func() { <-l.slots }()
			if conn := l.keeper.accept(l.ctx, raw); conn == nil || !l.deliver(accepted{conn: conn}) {
				_ = raw.Close()
			}
		}()
	}
}

// count waits until the process can spare a descriptor for another client. One
// that has not finished its handshake is beyond the reach of maxclients.
func (l *listener) count(raw net.Conn) net.Conn {
	select {
	case l.keeper.openClients <- struct{}{}:
		return countedConn{raw, sync.OnceFunc(func() { <-l.keeper.openClients })}
	case <-l.ctx.Done():
		return raw
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c countedConn) Close() error {
	defer c.release()
	return c.Conn.Close()
}

// NetConn returns the connection beneath, as tls.Conn's does.
func (c countedConn) NetConn() net.Conn { return c.Conn }

func (l *listener) deliver(a accepted) bool {
	select {
	case l.accepted <- a:
		return true
	case <-l.ctx.Done():
		return false
	}
}

// accept returns nil if the handshake fails.
func (k *Keeper) accept(ctx context.Context, raw net.Conn) net.Conn {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn := tls.Server(raw, k.serverConfig())
	err := conn.HandshakeContext(ctx)
	switch {
	case err == nil && k.port == Peers:
		return &peerConn{Conn: conn}
	case err == nil:
		return conn
	case errors.As(err, new(tls.RecordHeaderError)):
		// Clients and nodes both show such a line to whoever forgot TLS.
		_, _ = fmt.Fprintf(raw, "-ERR this port requires TLS: %s\r\n", k.port.adviceToDialer())
	}
	host, _, _ := net.SplitHostPort(raw.RemoteAddr().String())
	k.report("from", host, err)
	return nil
}

func (k *Keeper) serverConfig() *tls.Config {
	m := k.current.Load()
	// Without tickets every connection is checked against the current authorities.
	config := &tls.Config{Certificates: []tls.Certificate{m.certificate}, MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true}
	if m.authorities != nil {
		config.ClientCAs, config.ClientAuth = m.authorities, tls.RequireAndVerifyClientCert
	}
	if k.port == Clients {
		// The costly part of a handshake follows this call. A fleet's must not all be ready to run at once.
		config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
			k.handshakes.Enter()
			k.handshakes.Leave()
			return nil, nil
		}
	}
	if k.port == Peers {
		config.MinVersion = tls.VersionTLS13
		config.VerifyPeerCertificate = func(chain [][]byte, _ [][]*x509.Certificate) error { return m.checkIsPeer(chain) }
	}
	return config
}

// Dial connects to a peer, whose certificate must name the host in addr. ctx bounds the handshake too.
func (k *Keeper) Dial(ctx context.Context, addr string) (net.Conn, error) {
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	m := k.current.Load()
	host, _, _ := net.SplitHostPort(addr)
	conn := tls.Client(raw, &tls.Config{
		ServerName: host, RootCAs: m.authorities, MinVersion: tls.VersionTLS13,
		// Show the certificate even to a peer that asks for another authority, so that it can say what is wrong.
		GetClientCertificate:  func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &m.certificate, nil },
		VerifyPeerCertificate: func(chain [][]byte, _ [][]*x509.Certificate) error { return m.checkIsNode(chain) },
	})
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = raw.Close()
		if ctx.Err() == nil { // a silent peer is not a matter of certificates
			k.report("to", addr, err)
		}
		return nil, err
	}
	return &peerConn{Conn: conn, refused: func(err error) { k.report("to", addr, err) }}, nil
}

// peerConn is a connection between nodes.
type peerConn struct {
	*tls.Conn
	// refused is set on the dialling side, which learns only from its first read
	// that its certificate was not accepted.
	refused func(error)
}

// IsGateway reports whether the other side has shown a gateway's certificate.
func (c *peerConn) IsGateway() bool { return isGateway(c.ConnectionState().PeerCertificates[0]) }

func (c *peerConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if err != nil && c.refused != nil && isAlert(err) {
		c.refused(err)
	}
	return n, err
}

// Close sends no farewell, which could wait for a dead peer. Frames show where they end.
func (c *peerConn) Close() error { return c.NetConn().Close() }
