package cgroup

import (
	"testing"
	"testing/fstest"
)

func TestMemoryLimitIsTheLowestThatApplies(t *testing.T) {
	const v1, v2 = "5:cpu:/other\n4:blkio,memory:/docker/abc\n0::/\n", "0::/pods/pod1/node\n"
	for name, c := range map[string]struct {
		groups string
		files  map[string]string
		want   int64
	}{
		"not Linux":          {"", nil, 0},
		"own namespace":      {"0::/\n", map[string]string{"memory.max": "1024\n"}, 1024},
		"no limit":           {v2, map[string]string{"pods/pod1/node/memory.max": "max\n", "pods/pod2/memory.max": "1\n"}, 0},
		"a parent's":         {v2, map[string]string{"pods/pod1/node/memory.max": "4096\n", "pods/pod1/memory.max": "2048\n", "pods/memory.max": "max\n"}, 2048},
		"version 1":          {v1, map[string]string{"memory/docker/abc/memory.limit_in_bytes": "512\n", "memory/other/memory.limit_in_bytes": "1\n"}, 512},
		"version 1, mounted": {v1, map[string]string{"memory/memory.limit_in_bytes": "256\n"}, 256},
		"version 1, none":    {v1, map[string]string{"memory/memory.limit_in_bytes": "9223372036854771712\n"}, 0},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for file, text := range c.files {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := MemoryLimit(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestAnyCPUQuotaIsFound(t *testing.T) {
	for _, c := range []struct {
		groups, file, text string
		want               bool
	}{
		{"0::/pods/node\n", "pods/cpu.max", "50000 100000\n", true},
		{"0::/pods/node\n", "pods/cpu.max", "max 100000\n", false},
		{"2:cpu,cpuacct:/abc\n", "cpu/abc/cpu.cfs_quota_us", "200000\n", true},
		{"2:cpu,cpuacct:/abc\n", "cpu/abc/cpu.cfs_quota_us", "-1\n", false},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}, "sys/fs/cgroup/" + c.file: {Data: []byte(c.text)}}
		if got := LimitsCPU(root); got != c.want {
			t.Errorf("%s of %q: got %v", c.file, c.text, got)
		}
	}
}
