// Package cgroup reads the limits that a container or a systemd unit puts on this process.
package cgroup

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// unlimited is below the huge number that version 1 writes for no memory limit.
const unlimited = 1 << 60

// MemoryLimit returns the lowest memory limit of the process's control group and
// those above it, in bytes, or 0 if there is none. root is the whole file system.
func MemoryLimit(root fs.FS) int64 {
	return lowestLimit(root, "memory", "memory.limit_in_bytes")
}

// LimitsCPU reports whether the process is stopped when it has used up a quota of CPU time.
func LimitsCPU(root fs.FS) bool { return lowestLimit(root, "cpu", "cpu.cfs_quota_us") != 0 }

func lowestLimit(root fs.FS, controller, version1File string) int64 {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // other systems have none
	lowest := int64(unlimited)
	for line := range strings.Lines(string(groups)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		mount, file := "sys/fs/cgroup", controller+".max"
		if slices.Contains(strings.Split(controllers, ","), controller) {
			mount, file = "sys/fs/cgroup/"+controller, version1File
		} else if controllers != "" {
			continue
		}
		// A container may have its own group mounted as the top, where this walk ends.
		for group = path.Clean("/" + group); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			first, _, _ := strings.Cut(strings.TrimSpace(string(text)), " ")
			if limit, err := strconv.ParseInt(first, 10, 64); err == nil && limit >= 0 {
				lowest = min(lowest, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return lowest % unlimited
}
