package capacity

import "runtime"

// Gate lets only a few goroutines at a time do one kind of work for clients.
//
// Go runs goroutines in the order in which they became ready. Thousands that are
// ready at once would keep Raft's waiting for longer than an election timeout.
// Those that wait at a Gate are not ready.
type Gate chan struct{}

// NewGate returns a Gate for half of the machine's cores.
func NewGate() Gate { return make(Gate, max(runtime.NumCPU()/2, 1)) }

// Enter waits for a turn. Until Leave, the caller must not wait for the network.
func (g Gate) Enter() {
	g <- struct{}{}
	runtime.Gosched() // or goroutines that wake each other would share one long time slice
}

// Leave ends a turn.
func (g Gate) Leave() { <-g }
