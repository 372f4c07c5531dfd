package capacity

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// MemoryBytes returns the machine's memory, or the process's container's if that
// is less. It is 0 if the system does not tell.
var MemoryBytes = sync.OnceValue(func() int64 {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return 0
	}
	return withinCgroups(os.DirFS("/"), int64(info.Totalram)*int64(info.Unit))
})

// withinCgroups lowers a size to the limits of the process's control groups and their parents.
func withinCgroups(root fs.FS, sizeBytes int64) int64 {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // without it there are no lines
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controller, group, _ := strings.Cut(line, ":")
		file := map[string]string{"": "memory.max", "memory": "memory.limit_in_bytes"}[controller]
		for group = path.Join("/", group); file != ""; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join("sys/fs/cgroup", controller, group, file))
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
				sizeBytes = min(sizeBytes, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return sizeBytes
}
