package main

import (
	"math"
	"os"
	"runtime/debug"
	"strconv"

	"github.com/hashicorp/go-hclog"

	"baton/internal/cgroup"
)

// heapPercent of a container's memory is for Go. The rest is for sockets, the binary and the log's pages.
const heapPercent = 90

// limitHeap makes Go collect garbage before the container's limit is reached,
// unless GOMEMLIMIT is set. It returns the lower of the two, or 0 for neither.
func limitHeap() (limitBytes int64) {
	limitBytes = cgroup.MemoryLimit(os.DirFS("/"))
	switch own := debug.SetMemoryLimit(-1); {
	case own != math.MaxInt64 && (limitBytes == 0 || own < limitBytes):
		return own
	case limitBytes != 0 && os.Getenv("GOMEMLIMIT") == "":
		debug.SetMemoryLimit(limitBytes / 100 * heapPercent)
	}
	return limitBytes
}

// checkMaxMemory warns if the data may outgrow the process's memory. A node that
// installs a snapshot holds two states, so above half of it nothing is safe.
func checkMaxMemory(maxMemoryBytes, limitBytes int64, logger hclog.Logger) {
	advice := "or the node can be killed for lack of memory, and so can all others: CONFIG SET maxmemory " + strconv.FormatInt(max(limitBytes/3>>20, 1), 10) + "mb"
	switch {
	case limitBytes == 0:
	case maxMemoryBytes == 0:
		logger.Warn("maxmemory is unset. Set it to a third of the memory limit, "+advice, "memory_limit", limitBytes)
	case maxMemoryBytes > limitBytes/2:
		logger.Warn("maxmemory is too high. Lower it to a third of the memory limit, "+advice, "maxmemory", maxMemoryBytes, "memory_limit", limitBytes)
	}
}
