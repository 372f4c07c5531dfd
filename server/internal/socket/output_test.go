package socket

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"

	"baton/internal/poller"
)

// connect returns a Socket and its client's end, each wrapped unless wrap is nil.
func connect(t *testing.T, wrap func(server, client net.Conn) (net.Conn, net.Conn)) (*Socket, net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	client, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	server, err := listener.Accept()
	must(t, err)
	if wrap != nil {
		server, client = wrap(server, client)
	}
	p := poller.New()
	s := New(server, p, &Traffic{})
	t.Cleanup(func() {
		client.Close()
		s.Close(func(error) {})
		p.Close()
	})
	return &s, client
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeAll(s *Socket) {
	for piece := s.Flush(); piece != nil; piece = s.Flush() {
		s.Wrote(s.Write(piece))
	}
}

func TestOutputArrivesWholeAndInOrder(t *testing.T) {
	hidden := func(server, client net.Conn) (net.Conn, net.Conn) { return struct{ net.Conn }{server}, client }
	for name, wrap := range map[string]func(server, client net.Conn) (net.Conn, net.Conn){"polled": nil, "wrapped": hidden} {
		t.Run(name, func(t *testing.T) {
			s, client := connect(t, wrap)
			source := rand.NewChaCha8([32]byte{1})
			random, sent := rand.New(source), make([]byte, 16<<20)
			_, _ = source.Read(sent)
			received := make(chan []byte)
			go func() {
				got, _ := io.ReadAll(io.LimitReader(client, int64(len(sent))))
				received <- got
			}()
			var piece []byte
			for rest := sent; len(rest) > 0; {
				size := min(random.IntN(1<<random.IntN(22)+1), len(rest))
				s.Send(rest[:size])
				switch rest = rest[size:]; {
				case piece != nil: // more was sent during this write
					s.Wrote(s.Write(piece))
					piece = nil
				case random.IntN(3) == 0:
					piece = s.Flush()
				}
			}
			if piece != nil {
				s.Wrote(s.Write(piece))
			}
			if writeAll(s); !bytes.Equal(<-received, sent) || s.OutputBytes() != 0 {
				t.Errorf("the client got other bytes than were sent, with %d left", s.OutputBytes())
			}
		})
	}
}
