//go:build !linux && !darwin

package capacity

// MemoryBytes returns 0, because the machine's memory is not known on this system.
func MemoryBytes() int64 { return 0 }
