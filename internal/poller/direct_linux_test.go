package poller

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

func TestDirectCarriesMoreThanItsSocketHoldsAndThenItsEnd(t *testing.T) {
	accepted, client := connected(t)
	sent, written := bytes.Repeat([]byte("0123456"), 4<<20), make(chan error, 1)
	go func() {
		writer := Direct(client)
		_, err := writer.Write(sent)
		written <- errors.Join(err, writer.Close())
	}()
	got, err := io.ReadAll(Direct(accepted))
	if err = errors.Join(err, <-written); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("got %d of %d bytes, and %v", len(got), len(sent), err)
	}
}

func TestDirectHonoursDeadlinesAndClose(t *testing.T) {
	accepted, _ := connected(t)
	c := Direct(accepted)
	_ = c.SetDeadline(time.Now().Add(time.Millisecond))
	_, readErr := c.Read(make([]byte, 1))
	_, writeErr := c.Write(make([]byte, 64<<20))
	if !errors.Is(readErr, os.ErrDeadlineExceeded) || !errors.Is(writeErr, os.ErrDeadlineExceeded) {
		t.Fatalf("past the deadline a read gave %v and a write %v", readErr, writeErr)
	}
	_ = c.Close()
	if _, err := c.Write([]byte("x")); !errors.Is(err, net.ErrClosed) {
		t.Fatalf("a write after Close gave %v", err)
	}
}
