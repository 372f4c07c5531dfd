package store

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

// BenchmarkLoneCommit is the disk's part of a write to a quiet cluster: one small
// entry, stored by one node, or at once by two that share the disk.
func BenchmarkLoneCommit(b *testing.B) {
	for _, kind := range []Kind{BoltDB, WAL} {
		for _, nodes := range []int{1, 2} {
			b.Run(fmt.Sprintf("%s/%d", kind, nodes), func(b *testing.B) { commitAlone(b, kind, nodes) })
		}
	}
}

func commitAlone(b *testing.B, kind Kind, nodes int) {
	var disks []Disk
	for range nodes {
		disk, err := openDisk(Options{Dir: b.TempDir(), LogStore: kind}, nil)
		if err != nil {
			b.Fatal(err)
		}
		defer disk.Close()
		disks = append(disks, disk)
	}
	var took []time.Duration
	for index := uint64(1); b.Loop(); index++ {
		time.Sleep(time.Millisecond)
		entries, began := []*raft.Log{{Index: index, Term: 1, Data: make([]byte, 150)}}, time.Now()
		var writing sync.WaitGroup
		for _, disk := range disks {
			writing.Go(func() {
				if err := writeEntries(disk, entries); err != nil {
					b.Error(err)
				}
			})
		}
		writing.Wait()
		took = append(took, time.Since(began))
	}
	slices.Sort(took)
	b.ReportMetric(0, "ns/op") // it would include the rests
	b.ReportMetric(took[len(took)/2].Seconds()*1000, "median-ms")
}
