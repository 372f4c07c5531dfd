package capacity

import (
	"cmp"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"baton/internal/cgroup"
)

// MemoryBytes returns the machine's memory, or the process's container's if that
// is less. It is 0 if the system does not tell.
var MemoryBytes = sync.OnceValue(func() int64 {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return 0
	}
	machineBytes := int64(info.Totalram) * int64(info.Unit)
	return min(machineBytes, cmp.Or(cgroup.MemoryLimit(os.DirFS("/")), machineBytes))
})
