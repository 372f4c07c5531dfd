package link

import (
	"context"
	"time"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

// WhileBusy runs work, which must not use c, and sends Busy frames until it is done.
func WhileBusy(c *peer.Conn, every time.Duration, work func()) {
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for wait.Sleep(ctx, every) {
			if c.Send(Busy{}.Frame()) != nil {
				return
			}
		}
	}()
	work()
	stop()
	<-stopped
}
