package capacity

import (
	"testing"
	"testing/fstest"
)

func TestTheAdvisedLimitAllowsTheClients(t *testing.T) {
	for clients := 2; clients < 100_000; clients += 7 {
		if got := clientsWithin(FilesFor(clients)); got < clients || got > clients+1 {
			t.Fatalf("the limit advised for %d clients allows %d", clients, got)
		}
	}
}

func TestAContainersMemoryCounts(t *testing.T) {
	const machine = 1000
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no groups": {nil, machine},
		"no limit":  {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, machine},
		"container": {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "300\n"}, 300},
		"parent":    {map[string]string{"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/memory.max": "200\n", "sys/fs/cgroup/a/b/memory.max": "400\n"}, 200},
		"version 1": {map[string]string{"proc/self/cgroup": "3:cpu:/x\n2:memory:/x\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "500\n"}, 500},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := withinCgroups(root, machine); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
