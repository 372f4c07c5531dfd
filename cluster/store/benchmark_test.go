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
	b.ReportMetric(0, "ns/op") // it would include the rests
	b.ReportMetric(median(took).Seconds()*1000, "median-ms")
}

// BenchmarkMark compares commits with and without the mark, in turns.
func BenchmarkMark(b *testing.B) {
	for _, kind := range []Kind{BoltDB, WAL} {
		b.Run(string(kind), func(b *testing.B) {
			s, err := Open(Options{Dir: b.TempDir(), NodeID: "n0", LogStore: kind})
			if err != nil {
				b.Fatal(err)
			}
			defer s.Close()
			ways := []func([]*raft.Log) error{func(entries []*raft.Log) error { return writeEntries(s.Log.disk, entries) }, s.Log.store}
			var took [2][]time.Duration
			for index := uint64(1); b.Loop(); index++ {
				way, began := index/runOfCommits%2, time.Now()
				if err := ways[way]([]*raft.Log{{Index: index, Term: 1, Data: make([]byte, 150)}}); err != nil {
					b.Fatal(err)
				}
				took[way] = append(took[way], time.Since(began))
			}
			if len(took[1]) > 0 {
				b.ReportMetric(median(took[1]).Seconds()/median(took[0]).Seconds(), "marked/bare")
			}
		})
	}
}

// runOfCommits charges the mark with what it costs the next commit, too.
const runOfCommits = 20

func median(took []time.Duration) time.Duration {
	slices.Sort(took)
	return took[len(took)/2]
}
