package store

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// mappedName returns the name under which the kernel lists a file's mappings.
func mappedName(path string) string {
	path, _ = filepath.Abs(path) // a wrong name only leaves the pages where they are
	path, _ = filepath.EvalSymlinks(path)
	return path
}

// dropPages takes a file's read-only mapping out of the process's resident
// memory. The mapping must stay in place meanwhile.
func dropPages(name string) {
	mappings, _ := os.ReadFile("/proc/self/maps") // all of this is only advice
	for line := range strings.Lines(string(mappings)) {
		if at := strings.IndexByte(line, '/'); at < 0 || line[at:] != name+"\n" {
			continue
		}
		var start, end uintptr
		if _, err := fmt.Sscanf(line, "%x-%x r--s", &start, &end); err == nil {
			_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, end-start, syscall.MADV_DONTNEED)
		}
	}
}
