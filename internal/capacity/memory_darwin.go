package capacity

import "golang.org/x/sys/unix"

// MemoryBytes returns the machine's memory, or 0 if the system does not tell.
func MemoryBytes() int64 {
	size, _ := unix.SysctlUint64("hw.memsize")
	return int64(size)
}
