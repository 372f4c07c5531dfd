package harness

import (
	"bufio"
	"crypto/tls"
	"net"
	"time"

	"github.com/tidwall/redcon"
)

// Conn is a raw RESP connection. It never retries and never reconnects.
type Conn struct {
	net.Conn
	// Timeout bounds each Send and each Receive.
	Timeout time.Duration

	in *bufio.Reader
}

// Dial connects to a client port, with TLS unless config is nil.
func Dial(addr string, config *tls.Config, timeout time.Duration) (*Conn, error) {
	return dialOn(localMachine{}, addr, config, timeout)
}

func dialOn(machine Machine, addr string, config *tls.Config, timeout time.Duration) (*Conn, error) {
	dial := machine.Dial
	if config != nil {
		dial = func(addr string, timeout time.Duration) (net.Conn, error) {
			return (&tls.Dialer{NetDialer: &net.Dialer{Timeout: timeout}, Config: config}).Dial("tcp", addr)
		}
	}
	conn, err := dial(addr, timeout)
	if err != nil {
		return nil, err
	}
	return &Conn{Conn: conn, Timeout: timeout, in: bufio.NewReader(conn)}, nil
}

// Send writes commands in one piece, as a pipeline.
func (c *Conn) Send(commands ...[]string) error {
	var buf []byte
	for _, args := range commands {
		buf = redcon.AppendArray(buf, len(args))
		for _, arg := range args {
			buf = redcon.AppendBulkString(buf, arg)
		}
	}
	if err := c.SetWriteDeadline(time.Now().Add(c.Timeout)); err != nil {
		return err
	}
	_, err := c.Write(buf)
	return err
}

// Receive reads one reply. An error reply is a Reply like any other.
func (c *Conn) Receive() (Reply, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.Timeout)); err != nil {
		return Reply{}, err
	}
	return readReply(c.in)
}

// Do sends one command and reads one reply.
func (c *Conn) Do(args ...string) (Reply, error) {
	if err := c.Send(args); err != nil {
		return Reply{}, err
	}
	return c.Receive()
}
