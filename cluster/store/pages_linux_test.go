package store

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
)

func TestReadingTheLogDoesNotKeepItInResidentMemory(t *testing.T) {
	const entries = 3 * unmapAfterBytes >> 20
	o := options(t, t.TempDir())
	s := open(t, o)
	defer s.Close()
	for i := range uint64(entries) {
		must(t, s.Log.StoreLog(&raft.Log{Index: i + 1, Term: 1, Data: make([]byte, 1<<20)}))
	}
	for i := range uint64(entries) {
		must(t, readEntry(s.Log.disk, i+1, new(raft.Log)))
	}
	mappings, err := os.ReadFile("/proc/self/smaps")
	must(t, err)
	_, mapping, _ := strings.Cut(string(mappings), mappedName(o.Dir)+"/"+logFile)
	_, mapping, _ = strings.Cut(mapping, "Rss:")
	var residentKiB int
	if _, err := fmt.Sscan(mapping, &residentKiB); err != nil || residentKiB<<10 > unmapAfterBytes*3/2 {
		t.Fatalf("%d KiB of a log of %d MiB are resident: %v", residentKiB, entries, err)
	}
}
