package link

import (
	"context"
	"math/rand/v2"
	"net"
	"testing"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/peer"
)

// linked returns the dialling end of a link whose other end is served by serve.
func linked(t *testing.T, serve func(*peer.Conn)) *peer.Conn {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	network := peer.NewNetwork(peer.Options{
		NodeID: "n0", ClusterID: func() string { return "ours" }, Locate: func(a peer.Address) string { return a.Addr },
		Listener: listener, Logger: hclog.NewNullLogger(),
	})
	t.Cleanup(network.Close)
	network.Handle(peer.Link, serve)
	c, err := network.Dial(context.Background(), peer.Address{ID: "n0", Addr: listener.Addr().String()}, peer.Link)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestFramesKeepTheirOrderWhetherQueuedOrWrittenAtOnce(t *testing.T) {
	out := NewOutbox()
	defer out.Close()
	c := linked(t, out.DrainTo)
	c.ReadIdle = 0
	random, payload := rand.New(rand.NewPCG(1, 0)), make([]byte, 8<<20) // more than a socket takes at once
	var put, got uint64
	for range 200 {
		for range 1 + random.IntN(3) {
			f := peer.Frame{Kind: KindPing, A: put}
			if put++; random.IntN(30) == 0 {
				f.Payload = payload
			}
			[]func(peer.Frame){out.Put, out.PutNow}[random.IntN(2)](f)
		}
		for ; got < put; got++ {
			if f, err := c.Receive(); err != nil || f.A != got {
				t.Fatalf("got frame %d and %v, want frame %d", f.A, err, got)
			}
		}
	}
}
