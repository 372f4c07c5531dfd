package store

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/hashicorp/raft-wal/metadb"
)

func walOptions(t *testing.T) Options {
	o := options(t, t.TempDir())
	o.LogStore = WAL
	return o
}

func segments(t *testing.T, o Options) []string {
	paths, err := filepath.Glob(filepath.Join(o.Dir, walDir, "*.wal"))
	must(t, err)
	return paths
}

func walBytes(t *testing.T, o Options) (sizeBytes int) {
	for _, path := range append(segments(t, o), filepath.Join(o.Dir, walDir, tornName)) {
		content, _ := os.ReadFile(path)
		sizeBytes += len(content)
	}
	return sizeBytes
}

func TestADirectoryRemembersItsStore(t *testing.T) {
	for kind, other := range map[Kind]Kind{BoltDB: WAL, WAL: BoltDB, "": WAL} {
		o := options(t, t.TempDir())
		o.LogStore = kind
		s := open(t, o)
		appendEntries(t, s, 1, 3, 1)
		must(t, s.Close())

		o.LogStore = other
		wantRefusal(t, o, "leave out --log-store")
		o.LogStore = ""
		s = open(t, o)
		wantEntries(t, s, 1, 3, 1)
		must(t, s.Close())
	}
}

func TestWALAgreesWithAModelThroughCutsAndReopenings(t *testing.T) {
	for seed := range uint64(4) {
		random, dir := rand.New(rand.NewPCG(seed, 0)), t.TempDir()
		disk, err := openWAL(dir, nil)
		must(t, err)
		var model []*raft.Log
		next := uint64(1)
		for step := range uint64(150) {
			switch action, at := random.IntN(10), random.IntN(max(len(model), 1)); {
			case action == 0:
				must(t, disk.Close())
				disk, err = openWAL(dir, nil)
			case action == 1 && len(model) > 0:
				err = disk.DeleteRange(model[at].Index, next)
				model, next = model[:at], model[at].Index
			case action == 2 && len(model) > 0:
				err = disk.DeleteRange(model[0].Index, model[at].Index)
				model = model[at+1:]
			default:
				sizeBytes := random.IntN(100)
				if random.IntN(25) == 0 {
					sizeBytes = segmentBytes / 2
				}
				record := &raft.Log{Index: next, Term: step, Data: bytes.Repeat([]byte{byte(step)}, sizeBytes), Extensions: []byte{byte(at)}}
				model, next, err = append(model, record), next+1+random.Uint64N(3), disk.StoreLog(record)
			}
			must(t, err)
			wantRecords(t, disk, model)
		}
		must(t, disk.Close())
	}
}

func wantRecords(t *testing.T, disk Disk, model []*raft.Log) {
	t.Helper()
	var wantFirst, wantLast uint64
	if len(model) > 0 {
		wantFirst, wantLast = model[0].Index, model[len(model)-1].Index
	}
	first, _ := disk.FirstIndex()
	last, _ := disk.LastIndex()
	if first != wantFirst || last != wantLast || !errors.Is(disk.GetLog(last+1, new(raft.Log)), raft.ErrLogNotFound) {
		t.Fatalf("the keys go from %d to %d, want %d to %d and none after", first, last, wantFirst, wantLast)
	}
	for _, want := range model {
		var got raft.Log
		must(t, disk.GetLog(want.Index, &got))
		if got.Term != want.Term || !bytes.Equal(got.Data, want.Data) || !bytes.Equal(got.Extensions, want.Extensions) {
			t.Fatalf("key %d holds the record of step %d, want that of step %d", want.Index, got.Term, want.Term)
		}
	}
}

// The append that fills a segment also seals it. raft-wal records that afterwards.
func TestWALGoesOnAfterACrashBetweenTwoSegments(t *testing.T) {
	for name, c := range map[string]struct {
		before uint64
		torn   bool
	}{"whole": {3, false}, "torn": {3, true}, "torn and alone in its segment": {0, true}} {
		t.Run(name, func(t *testing.T) {
			o := walOptions(t)
			s := open(t, o)
			if c.before > 0 {
				appendEntries(t, s, 1, c.before, 1)
			}
			restore := keep(t, o, filepath.Join(walDir, metadb.FileName), markName)
			filler := &raft.Log{Index: c.before + 1, Term: 1, Data: bytes.Repeat([]byte("filler"), segmentBytes/5)}
			must(t, errors.Join(s.Log.StoreLog(filler), s.Close()))
			restore(o)
			for _, next := range segments(t, o)[1:] {
				must(t, os.Remove(next))
			}
			last := filler.Index
			if c.torn {
				path := segments(t, o)[0]
				file, err := os.ReadFile(path)
				clear(file[segmentBytes/3:][:512])
				must(t, errors.Join(err, os.WriteFile(path, file, 0o600)))
				last--
			}
			for range 2 {
				s = open(t, o)
				wantLast(t, s, last)
				appendEntries(t, s, last+1, last+2, 2)
				wantEntries(t, s, 1, c.before, 1)
				wantEntries(t, s, last+1, last+2, 2)
				must(t, s.Close())
				last += 2
			}
		})
	}
}

func TestWALDeletesSegmentsThatASnapshotCoversAndMissesOthers(t *testing.T) {
	o := walOptions(t)
	s := open(t, o)
	for index := range uint64(3) {
		must(t, s.Log.StoreLog(&raft.Log{Index: index + 1, Term: 1, Data: make([]byte, segmentBytes)}))
	}
	appendEntries(t, s, 4, 4, 1)
	before := segments(t, o)
	snapshot(t, s, 2, 1)
	must(t, s.Log.DeleteRange(1, 2))
	s.Log.trim()
	must(t, s.Close())
	if after := segments(t, o); !slices.Equal(after, before[2:]) {
		t.Fatalf("of %v, %v are left", before, after)
	}
	must(t, os.Remove(before[2]))
	wantRefusal(t, o, "is missing. To rebuild this node")
}

func TestWALSaysWhyThereIsNoNextSegment(t *testing.T) {
	dir := t.TempDir()
	disk, err := openWAL(dir, nil)
	must(t, err)
	defer disk.Close()
	must(t, os.Mkdir(filepath.Join(dir, walDir, "00000000000000000002-0000000000000001.wal"), 0o700))
	must(t, disk.StoreLog(&raft.Log{Index: 1, Data: make([]byte, segmentBytes)}))
	if err := disk.StoreLog(&raft.Log{Index: 2}); err == nil || !strings.Contains(err.Error(), "file exists") {
		t.Fatalf("got %v", err)
	}
}

// keep returns a function that puts files back as they are now.
func keep(t *testing.T, o Options, names ...string) func(Options) {
	kept := map[string][]byte{}
	for _, name := range names {
		content, err := os.ReadFile(filepath.Join(o.Dir, name))
		must(t, err)
		kept[name] = content
	}
	return func(o Options) {
		for name, content := range kept {
			must(t, os.WriteFile(filepath.Join(o.Dir, name), content, 0o600))
		}
	}
}

// crashCopy returns what kill -9 would leave of a directory that is not being written to.
func crashCopy(t *testing.T, o Options) Options {
	copied := o
	copied.Dir = t.TempDir()
	must(t, os.CopyFS(copied.Dir, os.DirFS(o.Dir)))
	return copied
}

func TestWALTellsDamageFromATornWriteAfterACrashAndKeepsTheFiles(t *testing.T) {
	o := walOptions(t)
	s := open(t, o)
	defer s.Close()
	for index := range uint64(20) {
		appendEntries(t, s, index+1, index+1, 1)
	}
	for name, damage := range map[string]func(segment string) error{
		"cut short": func(segment string) error { return os.Truncate(segment, 5000) },
		"zeroed":    func(segment string) error { return os.WriteFile(segment, make([]byte, 5000), 0o600) },
		"gone":      os.Remove,
		"unlisted":  func(segment string) error { return os.Remove(filepath.Join(filepath.Dir(segment), metadb.FileName)) },
	} {
		t.Run(name, func(t *testing.T) {
			crashed := crashCopy(t, o)
			must(t, damage(segments(t, crashed)[0]))
			before := walBytes(t, crashed)
			for range 2 {
				wantRefusal(t, crashed, "To rebuild this node")
			}
			if after := walBytes(t, crashed); after != before {
				t.Fatalf("refusing turned %d bytes of segments into %d", before, after)
			}
		})
	}
}

func TestWALNeverTakesTheRestOfATornWriteForRecords(t *testing.T) {
	o := walOptions(t)
	s := open(t, o)
	defer s.Close()
	unmark := keep(t, o, markName)
	appendEntries(t, s, 1, 1, 1)
	whole, err := os.ReadFile(segments(t, o)[0])
	must(t, err)
	for index := range uint64(3) {
		appendEntries(t, s, index+2, index+2, 1)
	}
	o = crashCopy(t, o)
	file, err := os.ReadFile(segments(t, o)[0])
	clear(file[len(whole):][:8])
	must(t, errors.Join(err, os.WriteFile(segments(t, o)[0], file, 0o600)))
	unmark(o)

	again := open(t, o)
	appendEntries(t, again, 2, 2, 2) // as long as the entry that it replaces
	must(t, again.Close())
	again = open(t, o)
	defer again.Close()
	wantLast(t, again, 2)
}
