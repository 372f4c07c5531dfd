package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

func options(t *testing.T, dir string) Options {
	return Options{Dir: dir, NodeID: "n0", Logger: hclog.NewNullLogger(), Fail: func(err error) {
		t.Errorf("the store failed: %v", err)
		runtime.Goexit()
	}}
}

func forEachKind(t *testing.T, test func(*testing.T, Options)) {
	for _, kind := range []Kind{BoltDB, WAL} {
		t.Run(string(kind), func(t *testing.T) {
			o := options(t, t.TempDir())
			o.LogStore = kind
			test(t, o)
		})
	}
}

func open(t *testing.T, o Options) *Store {
	t.Helper()
	s, err := Open(o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func content(index, term uint64) []byte {
	return bytes.Repeat(fmt.Appendf(nil, "<entry %d of term %d>", index, term), int(index%7*200+1))
}

func appendEntries(t *testing.T, s *Store, from, to, term uint64) {
	t.Helper()
	var entries []*raft.Log
	for i := from; i <= to; i++ {
		entries = append(entries, &raft.Log{Index: i, Term: term, Data: content(i, term)})
	}
	must(t, s.Log.StoreLogs(entries))
}

func snapshot(t *testing.T, s *Store, index, term uint64) {
	t.Helper()
	snapshotOf(t, s, End{term, index}, raft.Configuration{}, make([]byte, 2*snapshotSyncBytes))
}

func snapshotOf(t *testing.T, s *Store, at End, members raft.Configuration, state []byte) {
	t.Helper()
	sink, err := s.Snapshots.Create(raft.SnapshotVersionMax, at.Index, at.Term, members, 1, nil)
	must(t, err)
	_, err = sink.Write(state)
	must(t, errors.Join(err, sink.Close()))
}

func wantEntries(t *testing.T, s *Store, from, to, term uint64) {
	t.Helper()
	for i := from; i <= to; i++ {
		var e raft.Log
		if err := s.Log.GetLog(i, &e); err != nil || e.Term != term || !bytes.Equal(e.Data, content(i, term)) {
			t.Fatalf("entry %d: term %d, %d bytes, error %v", i, e.Term, len(e.Data), err)
		}
	}
}

func wantLast(t *testing.T, s *Store, want uint64) {
	t.Helper()
	if last, _ := s.Log.LastIndex(); last != want {
		t.Fatalf("the last index is %d, want %d", last, want)
	}
}

func wantRefusal(t *testing.T, o Options, words string) {
	t.Helper()
	if _, err := Open(o); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "\n") {
		t.Fatalf("got %v, want one line with %q", err, words)
	}
}

func TestLogSurvivesTruncationAtBothEndsAndReopening(t *testing.T) {
	forEachKind(t, func(t *testing.T, o Options) {
		s := open(t, o)
		appendEntries(t, s, 1, 1500, 1)
		must(t, s.Log.DeleteRange(1401, 1500))
		appendEntries(t, s, 1401, 1450, 2)
		snapshot(t, s, 1000, 1)
		must(t, s.Log.DeleteRange(1, 900))
		if err := s.Log.GetLog(900, new(raft.Log)); !errors.Is(err, raft.ErrLogNotFound) {
			t.Fatalf("a truncated entry gave %v", err)
		}
		for range 2 {
			wantEntries(t, s, 901, 1400, 1)
			wantEntries(t, s, 1401, 1450, 2)
			wantLast(t, s, 1450)
			must(t, s.Close())
			s = open(t, o)
		}
		must(t, s.Close())
	})
}

func TestLogRefusesAGap(t *testing.T) {
	s := open(t, options(t, t.TempDir()))
	defer s.Close()
	appendEntries(t, s, 1, 2, 1)
	if err := s.Log.StoreLog(&raft.Log{Index: 4, Term: 1}); err == nil {
		t.Fatal("entry 4 was stored after entry 2")
	}
}

func TestLogThatASnapshotOverruledIsDroppedAtStart(t *testing.T) {
	forEachKind(t, func(t *testing.T, o Options) {
		s := open(t, o)
		appendEntries(t, s, 1, 12, 1)
		snapshot(t, s, 10, 2)
		must(t, s.Close())

		s = open(t, o)
		defer s.Close()
		wantLast(t, s, 0)
		if !s.Log.Holds(10, 2) || s.Log.Holds(11, 1) {
			t.Fatal("the store should hold the snapshot's entries and no others")
		}
		appendEntries(t, s, 11, 13, 2)
		wantEntries(t, s, 11, 13, 2)
	})
}

// gatedDisk lets an append through for each value sent on its gate.
type gatedDisk struct {
	Disk
	gate chan struct{}
}

func (d gatedDisk) StoreLogs(entries []*raft.Log) error {
	<-d.gate
	return d.Disk.StoreLogs(entries)
}

func TestLeadersEntryIsNotDurableBeforeItsSyncAndANewTermWaitsForIt(t *testing.T) {
	o, gate := options(t, t.TempDir()), make(chan struct{})
	o.WrapDisk = func(d Disk) Disk { return gatedDisk{d, gate} }
	s := open(t, o)
	defer s.Close()
	s.Log.SetLeading(func() bool { return true })
	appendEntries(t, s, 1, 1, 1)
	wantEntries(t, s, 1, 1, 1)
	if s.Log.Durable() != 0 || s.Log.Holds(1, 1) {
		t.Fatal("an entry counts as durable while its write is held up")
	}
	durableAtNewTerm := make(chan uint64)
	go func() {
		_ = s.Log.RaiseTerm(2)
		durableAtNewTerm <- s.Log.Durable()
	}()
	gate <- struct{}{}
	if durable := <-durableAtNewTerm; durable != 1 {
		t.Fatalf("the term was stored when the log was durable up to %d", durable)
	}
}

func TestNoVoteIsStoredUntilTheNodeMayVote(t *testing.T) {
	s := open(t, options(t, t.TempDir()))
	defer s.Close()
	if err := s.Log.SetUint64([]byte("LastVoteTerm"), 3); !errors.Is(err, errMayNotVote) {
		t.Fatalf("a new directory stored a vote: %v", err)
	}
	must(t, s.UpdateIdentity(func(id *Identity) { id.MayVote = true }))
	must(t, s.Log.SetUint64([]byte("LastVoteTerm"), 3))
}

func TestDamagedDirectoriesAreRefusedWithTheWayToRebuild(t *testing.T) {
	damages := map[string]func(dir string) error{
		"a changed entry": func(dir string) error {
			path := filepath.Join(dir, logFile)
			if found, _ := filepath.Glob(filepath.Join(dir, walDir, "*.wal")); found != nil {
				path = found[0]
			}
			file, err := os.ReadFile(path)
			file = bytes.ReplaceAll(file, []byte("<entry 14 of"), []byte("<entry 41 of"))
			return errors.Join(err, os.WriteFile(path, file, 0o600))
		},
		"a lost snapshot": func(dir string) error { return os.RemoveAll(filepath.Join(dir, snapshotsDir)) },
		"a lost identity": func(dir string) error { return os.Remove(filepath.Join(dir, identityName)) },
		"a lost log": func(dir string) error {
			return errors.Join(os.RemoveAll(filepath.Join(dir, logFile)), os.RemoveAll(filepath.Join(dir, walDir)))
		},
	}
	for name, damage := range damages {
		t.Run(name, func(t *testing.T) {
			forEachKind(t, func(t *testing.T, o Options) {
				s := open(t, o)
				must(t, s.Log.RaiseTerm(1))
				appendEntries(t, s, 1, 20, 1)
				must(t, s.UpdateIdentity(func(id *Identity) { id.MayVote = true }))
				snapshot(t, s, 10, 1)
				must(t, s.Log.DeleteRange(1, 10))
				s.Log.trim()
				must(t, errors.Join(s.Close(), damage(o.Dir)))
				wantRefusal(t, o, "To rebuild this node")
			})
		})
	}
}

func TestOtherPeoplesDirectoriesAreRefused(t *testing.T) {
	forEachKind(t, func(t *testing.T, o Options) {
		s := open(t, o)
		wantRefusal(t, o, "locked by another process")
		must(t, s.Close())

		o.NodeID = "n1"
		wantRefusal(t, o, `belongs to node "n0"`)

		o.Dir = t.TempDir()
		must(t, os.WriteFile(filepath.Join(o.Dir, "dump.rdb"), nil, 0o600))
		wantRefusal(t, o, "not a Baton data directory")

		must(t, os.WriteFile(filepath.Join(o.Dir, identityName), []byte(`{"format": 99, "node_id": "n1"}`), 0o600))
		wantRefusal(t, o, "upgrade baton")
	})
}

func TestALargeEntryIsWrittenToTheDiskOnce(t *testing.T) {
	const entries, entryBytes = 20, 200 << 10
	s := open(t, options(t, t.TempDir()))
	defer s.Close()
	for i := range uint64(entries) {
		must(t, s.Log.StoreLog(&raft.Log{Index: i + 1, Term: 1, Data: make([]byte, entryBytes)}))
	}
	stats := s.Log.disk.(*sealedValues).Disk.(*boltDisk).Stats()
	if written := stats.TxStats.GetPageAlloc(); written > entries*entryBytes*3/2 {
		t.Fatalf("%d bytes of entries took %d bytes of pages", entries*entryBytes, written)
	}
}

func TestAnEntryInPiecesReadsBackWhole(t *testing.T) {
	forEachKind(t, func(t *testing.T, o Options) {
		data := bytes.Repeat([]byte("0123456"), 10<<20) // more than raft-wal reads as one record
		s := open(t, o)
		must(t, errors.Join(s.Log.StoreLog(&raft.Log{Index: 1, Term: 1, Data: data}), s.Close()))
		s = open(t, o)
		defer s.Close()
		var e raft.Log
		if must(t, s.Log.GetLog(1, &e)); !bytes.Equal(e.Data, data) {
			t.Fatalf("%d bytes came back as %d others", len(data), len(e.Data))
		}
		wantLast(t, s, 1)
	})
}
