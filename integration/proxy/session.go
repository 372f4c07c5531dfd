package proxy

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"time"
)

const (
	chunkBytes = 32 << 10
	// heldChunks bounds what one direction holds. Past it the sender feels
	// back-pressure, as it does from a full TCP window.
	heldChunks = 256
)

// session is one connection from a node to another.
type session struct {
	network *Network
	dialled route
	ended   <-chan struct{}
	end     context.CancelFunc
}

// chunk is what one read returned. It is empty at the end of the stream.
type chunk struct {
	data []byte
	sent time.Time
}

// Listen passes connections to listenAddr on to a node that listens at
// nodeAddr, until ctx ends.
func (n *Network) Listen(ctx context.Context, node, listenAddr, nodeAddr string) error {
	listener, err := net.Listen("tcp", listenAddr)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go n.serve(ctx, conn, node, nodeAddr)
		}
	}()
	return nil
}

func (n *Network) serve(ctx context.Context, dialler net.Conn, node, nodeAddr string) {
	ctx, end := context.WithCancel(ctx)
	defer end()
	context.AfterFunc(ctx, func() { dialler.Close() })

	in := bufio.NewReader(dialler)
	greeting, err := in.ReadString('\n')
	s := &session{network: n, dialled: route{sender(greeting), node}, ended: ctx.Done(), end: end}
	if err != nil {
		return
	}
	forget, admitted := n.Admit(s.dialled.from, node, end)
	if !admitted {
		return
	}
	defer forget()
	if !s.waitUntilOpen(s.dialled, chunk{sent: time.Now()}) {
		return
	}
	target, err := net.Dial("tcp", nodeAddr)
	if err != nil {
		return
	}
	defer target.Close()
	go s.carry(s.dialled, io.MultiReader(strings.NewReader(greeting), in), target)
	go s.carry(s.dialled.reverse(), target, dialler)
	<-s.ended
}

// sender returns the id of the node that sent a greeting, which reads
// "BATON.PEER <version> <cluster> <from> <to> <purpose>". A gateway's is "@id/run".
func sender(greeting string) string {
	if fields := strings.Split(greeting, " "); len(fields) > 3 {
		id, _, _ := strings.Cut(strings.TrimPrefix(fields[3], "@"), "/")
		return id
	}
	return ""
}

// carry copies one direction, and ends the session when its end has arrived.
func (s *session) carry(r route, src io.Reader, dst io.Writer) {
	chunks := make(chan chunk, heldChunks)
	go s.collect(src, chunks)
	for {
		select {
		case <-s.ended:
			return
		case c := <-chunks:
			if !s.waitUntilOpen(r, c) || len(c.data) == 0 {
				s.end()
				return
			}
			// If dst is gone, the other direction reports that when its route allows.
			_, _ = dst.Write(c.data)
		}
	}
}

func (s *session) collect(src io.Reader, chunks chan<- chunk) {
	buf := make([]byte, chunkBytes)
	for n := 1; n > 0; {
		n, _ = src.Read(buf)
		select {
		case chunks <- chunk{bytes.Clone(buf[:n]), time.Now()}:
		case <-s.ended:
			return
		}
	}
}

// waitUntilOpen waits until a route lets a chunk through. It returns false if
// the session ends first.
func (s *session) waitUntilOpen(r route, next chunk) bool {
	for {
		c, changed := s.network.Condition(r.from, r.to)
		var due <-chan time.Time
		if !c.Holds(len(next.data)) {
			left := c.Delay - time.Since(next.sent)
			if left <= 0 {
				return true
			}
			due = time.After(left)
		}
		select {
		case <-due:
		case <-changed:
		case <-s.ended:
			return false
		}
	}
}
