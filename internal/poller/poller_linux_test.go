package poller

import (
	"bytes"
	"errors"
	"io"
	"net"
	"testing"
)

func connected(t *testing.T) (net.Conn, *net.TCPConn) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	client, dialErr := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	accepted, err := listener.Accept()
	if err = errors.Join(dialErr, err); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = accepted.Close(); _ = client.Close() })
	return accepted, client
}

func adopted(t *testing.T) (*Conn, *net.TCPConn) {
	t.Helper()
	accepted, client := connected(t)
	p := New()
	c := p.Adopt(accepted)
	t.Cleanup(func() { _ = c.Close(); p.Close() })
	return c, client
}

func TestInputThatWasAlreadyWaitingArrivesWholeWithItsEnd(t *testing.T) {
	c, client := adopted(t)
	sent := bytes.Repeat([]byte("job "), 1001)
	if _, err := client.Write(sent); errors.Join(err, client.CloseWrite()) != nil {
		t.Fatal(err)
	}
	var got []byte
	ended := make(chan error, 1)
	err := c.Watch(func() bool {
		var piece [100]byte
		n, err := c.TryRead(piece[:])
		if got = append(got, piece[:n]...); err != nil {
			c.Unwatch()
			ended <- err
		}
		return n == len(piece)
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := <-ended; !errors.Is(err, io.EOF) || !bytes.Equal(got, sent) {
		t.Fatalf("got %d of %d bytes, then %v", len(got), len(sent), err)
	}
}

func TestCloseEndsAWriteThatWaitsAndFailsLaterOnes(t *testing.T) {
	c, client := adopted(t)
	failed := make(chan error)
	go func() {
		_, err := c.Write(make([]byte, 64<<20))
		failed <- err
	}()
	if _, err := client.Read(make([]byte, 1)); errors.Join(err, c.Close()) != nil {
		t.Fatal(err)
	}
	if _, later := c.Write([]byte("x")); <-failed == nil || later == nil {
		t.Fatal("a write to a closed connection succeeded")
	}
}
