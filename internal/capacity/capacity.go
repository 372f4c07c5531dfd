// Package capacity says how much of the machine clients may have, so that what is
// left always suffices for the node's own work.
package capacity

import (
	"math"
	"sync"
	"syscall"
)

const (
	// A node keeps leastKeptFiles descriptors, and one in keptFraction besides, for
	// its log, its snapshots, its peers and its gateways.
	leastKeptFiles = 96
	keptFraction   = 32
	// ArrivingClients is how many of those may be lent to connections that are about to be refused.
	ArrivingClients = 32
)

// OpenFiles returns the process's limit on descriptors, as it was when first asked for.
var OpenFiles = sync.OnceValue(func() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
})

// Clients returns how many client connections the process has descriptors for.
func Clients() int { return clientsWithin(OpenFiles()) }

func clientsWithin(files int) int { return max(files-leastKeptFiles-files/keptFraction, 1) }

// FilesFor returns a limit on descriptors that allows a number of clients.
func FilesFor(clients int) int {
	files := clients + leastKeptFiles
	return files + files/(keptFraction-1)
}
