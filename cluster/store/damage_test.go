package store

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/hashicorp/raft-wal/metadb"
	"go.etcd.io/bbolt"

	"baton/internal/vfs"
)

var trio = raft.Configuration{Servers: []raft.Server{{ID: "n0", Address: "a:1"}, {ID: "n1", Address: "a:2"}, {ID: "n2", Address: "a:3"}}}

// rebooted is a file system after a power cut.
type rebooted struct{ vfs.OS }

func (rebooted) Boot() string { return "another" }

func vote(s *Store, term uint64, candidate string) error {
	if err := errors.Join(s.Log.RaiseTerm(term), s.Log.SetUint64([]byte(voteTermKey), term)); err != nil {
		return err
	}
	return s.Log.Set([]byte(candidateKey), []byte(candidate))
}

// member returns a voter's directory with a snapshot, a log and a vote.
func member(t *testing.T, o Options, members raft.Configuration) *Store {
	s := open(t, o)
	must(t, s.UpdateIdentity(func(id *Identity) { id.ClusterID = "c" }))
	must(t, s.Log.RaiseTerm(1))
	must(t, s.Log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(members)}))
	must(t, s.UpdateIdentity(func(id *Identity) { id.MayVote = true }))
	appendEntries(t, s, 2, 12, 1)
	snapshotOf(t, s, End{1, 10}, members, content(10, 1))
	must(t, errors.Join(s.Log.DeleteRange(1, 8), vote(s, 2, "a:2")))
	s.Log.trim()
	appendEntries(t, s, 13, 20, 2)
	return s
}

// holdings is all that a node acts on.
type holdings struct {
	Identity Identity
	Ballot   ballot
	Snapshot raft.SnapshotMeta
	State    []byte
	Entries  []raft.Log
}

func holdingsOf(t *testing.T, s *Store) holdings {
	h := holdings{Identity: s.Identity(), Ballot: *s.Log.ballot.Load(), Snapshot: s.Snapshots.Latest()}
	h.Identity.Revision = 0
	_, state, err := s.Snapshots.Open(h.Snapshot.ID)
	must(t, err)
	h.State, err = io.ReadAll(state)
	must(t, errors.Join(err, state.Close()))
	for index := h.Snapshot.Index + 1; index <= s.Log.Durable(); index++ {
		var e raft.Log
		must(t, s.Log.GetLog(index, &e))
		h.Entries = append(h.Entries, raft.Log{Index: e.Index, Term: e.Term, Type: e.Type, Data: e.Data})
	}
	return h
}

// image is the files of a directory.
type image map[string][]byte

func imageOf(t *testing.T, dir string) image {
	files := image{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		if files[name] = content; filepath.Ext(name) == ".db" { // most of it is room to grow
			c := boltChecker{file: bytes.NewReader(content)}
			_, err = c.chooseMeta()
			files[name] = content[:c.meta.Pages*uint64(c.meta.PageBytes)]
		}
		return err
	}))
	return files
}

func (files image) writeTo(t *testing.T, dir string) {
	for name, content := range files {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
}

// harm is new content for a file, or nil if it is removed.
type harm struct {
	what, file string
	content    []byte
}

// harmsTo lists every kind of damage to each file, with a sample of the changed bytes.
func harmsTo(files, older image, random *rand.Rand, flips int) (harms []harm) {
	for _, name := range slices.Sorted(maps.Keys(files)) {
		content := files[name]
		harms = append(harms, harm{"removed", name, nil})
		if len(content) == 0 {
			continue
		}
		harms = append(harms, harm{"emptied", name, []byte{}}, harm{"zeroed", name, make([]byte, len(content))},
			harm{"cut off", name, content[:random.IntN(len(content))]}, harm{"cut off by a byte", name, content[:len(content)-1]})
		if old := older[name]; old != nil && !bytes.Equal(old, content) {
			harms = append(harms, harm{"older", name, old})
		}
		pageBytes := len(content)
		if filepath.Ext(name) == ".db" {
			pageBytes = os.Getpagesize()
		}
		for page := 0; page < len(content); page += pageBytes {
			usedBytes := max(len(bytes.TrimRight(content[page:][:pageBytes], "\x00")), 1)
			for i := range flips {
				// A page begins with its structure.
				at := page + random.IntN(min(usedBytes, []int{usedBytes, 96}[i%2]))
				flipped, bit := bytes.Clone(content), random.IntN(8)
				flipped[at] ^= 1 << bit
				harms = append(harms, harm{fmt.Sprintf("bit %d of byte %d flipped", bit, at), name, flipped})
			}
		}
	}
	return harms
}

// openHarmed returns "healing", "in doubt" or "whole", and fails on any other outcome.
func openHarmed(t *testing.T, o Options, files image, h harm, want holdings) string {
	harmed := maps.Clone(files)
	if harmed[h.file] = h.content; h.content == nil {
		delete(harmed, h.file)
	}
	must(t, os.RemoveAll(o.Dir))
	harmed.writeTo(t, o.Dir)
	s, err := Open(o)
	if err != nil {
		t.Fatalf("%s %s: %v", h.file, h.what, err)
	}
	defer s.Close()
	id := s.Identity()
	if id.Healing != nil {
		if id.MayVote || id.ClusterID != "" || id.Healing.ClusterID != "c" || len(id.Healing.Members) != 3 || s.Log.End().Index != 0 ||
			id.Incarnation == want.Identity.Incarnation || id.LogStore != want.Identity.LogStore {
			t.Fatalf("%s %s: heals as %+v, %+v", h.file, h.what, id, id.Healing)
		}
		return "healing"
	}
	if id.Doubt && !s.Log.votes() {
		return "in doubt"
	}
	if got := holdingsOf(t, s); !reflect.DeepEqual(got, want) {
		t.Fatalf("%s %s: the node votes with %d entries, %+v, %+v, %+v", h.file, h.what, len(got.Entries), got.Ballot, got.Identity, got.Snapshot)
	}
	return "whole"
}

var flipsPerPage = flag.Int("damage.flips", 2, "how many bits to flip in each file, or each page of a database")

func TestNoDamageToAnyFileGoesUnnoticed(t *testing.T) {
	forEachKind(t, func(t *testing.T, o Options) {
		t.Parallel()
		s := member(t, o, trio)
		older := imageOf(t, o.Dir)
		must(t, errors.Join(s.UpdateIdentity(func(id *Identity) { id.Founders = []Founder{{ID: "n0"}} }), s.Close()))
		s = open(t, o)
		must(t, vote(s, 3, "a:3"))
		appendEntries(t, s, 21, 21, 3)
		appendEntries(t, s, 22, 22, 3)
		files, want := imageOf(t, o.Dir), holdingsOf(t, s)
		must(t, s.Close())

		o.Heal, o.LogStore = true, ""
		outcomes := map[string]int{}
		lagging, afterPowerCut := maps.Clone(files), o
		lagging[markName], afterPowerCut.FS = older[markName], rebooted{}
		for _, h := range harmsTo(files, older, rand.New(rand.NewPCG(1, 0)), *flipsPerPage) {
			if strings.HasSuffix(h.what, "flipped") && h.file != markName {
				outcomes[openHarmed(t, afterPowerCut, lagging, h, want)]++
			}
			outcome := openHarmed(t, o, files, h, want)
			if outcomes[outcome]++; outcome == "in doubt" && h.file != markName && (vfs.OS{}).Boot() != "" {
				t.Errorf("%s %s: in doubt without a power cut", h.file, h.what)
			}
		}
		if t.Log(outcomes); len(outcomes) != 3 {
			t.Errorf("the damage gave only %v", outcomes)
		}
	})
}

func TestEveryChangedBitOfASealedFileIsNoticed(t *testing.T) {
	want := Identity{Format: 1, NodeID: "n0", Incarnation: "X", ClusterID: "c", MayVote: true, Revision: 19}
	text, err := seal(want)
	must(t, err)
	for bit := range 8 * len(text) {
		var got Identity
		flipped := bytes.Clone(text)
		flipped[bit/8] ^= 1 << (bit % 8)
		if err := unseal(flipped, &got); (err == nil || errors.Is(err, errUnsealed)) && !reflect.DeepEqual(got, want) {
			t.Fatalf("%s was read as %+v", flipped, got)
		}
	}
	saved := "\ufeff" + strings.ReplaceAll(string(text), ",", ",\r\n  ")
	must(t, unseal([]byte(saved), new(Identity)))
}

// The library itself is the judge here: whatever passes the check, it must open without a panic and show all keys.
func TestBoltCheckLetsThroughNothingThatMisleadsBolt(t *testing.T) {
	const keys = 40
	path, schema := filepath.Join(t.TempDir(), "db"), boltSchema{"logs": nil}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{PageSize: 1024})
	must(t, err)
	must(t, db.Update(func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucket([]byte("logs"))
		for key := range keys {
			err = errors.Join(err, b.Put(fmt.Appendf(nil, "%08d", key*2), make([]byte, 1+key%2*40+key/39*2000)))
		}
		return err
	}))
	must(t, db.Close())
	content, err := os.ReadFile(path)
	must(t, err)
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	defer f.Close()
	refused := 0
	for at := 2048; at < len(bytes.TrimRight(content, "\x00")); at++ {
		if at%1024 >= 80 {
			continue
		}
		_, err = f.WriteAt([]byte{content[at] ^ 1<<(at/16%8)}, int64(at))
		must(t, err)
		if _, err := checkBolt(path, schema); err != nil {
			refused++
		} else if got := countKeys(t, path); got != keys {
			t.Fatalf("with byte %d changed the check passes, but %d of %d keys are left", at, got, keys)
		}
		_, err = f.WriteAt(content[at:at+1], int64(at))
		must(t, err)
	}
	if refused == 0 {
		t.Fatal("no change was refused")
	}
}

func countKeys(t *testing.T, path string) (keys int) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, PreLoadFreelist: true})
	must(t, err)
	defer db.Close()
	must(t, db.View(func(tx *bbolt.Tx) error {
		for err := range tx.Check() {
			if !strings.Contains(err.Error(), "unreachable unfreed") { // a page that is merely wasted
				return err
			}
		}
		return tx.Bucket([]byte("logs")).ForEach(func(_, _ []byte) error { keys++; return nil })
	}))
	return keys
}

// breakLastWrite changes a byte without which the store drops its last commit.
func breakLastWrite(t *testing.T, o Options) {
	path := filepath.Join(o.Dir, logFile)
	if o.LogStore == WAL {
		path = slices.Max(segments(t, o))
	}
	content, err := os.ReadFile(path)
	must(t, err)
	if o.LogStore == WAL {
		content[len(content)-20] ^= 1
	} else {
		c := boltChecker{file: bytes.NewReader(content)}
		_, err = c.chooseMeta()
		content[int(c.meta.Tx%2)*os.Getpagesize()+72] ^= 1
	}
	must(t, errors.Join(err, os.WriteFile(path, content, 0o600)))
}

func TestABrokenLastWriteIsDamageOrTornOrInDoubtAsTheMarkSays(t *testing.T) {
	if (vfs.OS{}).Boot() == "" {
		t.Skip("this system does not say when it has booted")
	}
	forEachKind(t, func(t *testing.T, o Options) {
		s := member(t, o, trio)
		unmark := keep(t, o, markName)
		appendEntries(t, s, 21, 21, 2)
		must(t, s.Close())
		breakLastWrite(t, o)
		wantRefusal(t, crashCopy(t, o), "its log ends at entry 20, but it had stored entry 21")

		unmark(o)
		s = open(t, crashCopy(t, o))
		if wantLast(t, s, 20); !s.Identity().MayVote {
			t.Fatal("a write that a dying process tore cost the node its vote")
		}
		must(t, s.Close())

		o.FS = rebooted{}
		for range 2 {
			s = open(t, o)
			if wantLast(t, s, 20); !errors.Is(vote(s, 3, "a:2"), errMayNotVote) {
				t.Fatal("after a power cut the node votes, although it may have acknowledged the write")
			}
			s.Log.SettleDoubt(End{Term: 2, Index: 21})
			if s.Log.Supports(s.Log.End()) || !s.Log.Supports(End{2, 21}) || !s.Log.Supports(End{3, 5}) {
				t.Fatal("the node should support just the logs that reach entry 21")
			}
			must(t, errors.Join(vote(s, 3, "a:2"), s.Close()))
		}
	})
}

func TestTheOnlyNodeKeepsItsFilesInPlaceAndGoesOnOnceTheMarkIsDeleted(t *testing.T) {
	forEachKind(t, func(t *testing.T, o Options) {
		s := member(t, o, raft.Configuration{Servers: trio.Servers[:1]})
		appendEntries(t, s, 21, 21, 2)
		must(t, s.Close())
		breakLastWrite(t, o)
		o.Heal = true
		for range 2 {
			wantRefusal(t, o, "delete the file "+markName)
		}
		must(t, os.Remove(filepath.Join(o.Dir, markName)))
		s = open(t, o)
		defer s.Close()
		wantEntries(t, s, 13, 20, 2)
	})
}

func TestALostListOfSegmentsNeverCostsASegment(t *testing.T) {
	o := walOptions(t)
	s := member(t, o, trio)
	restore := keep(t, o, filepath.Join(walDir, metadb.FileName), markName)
	must(t, s.Close())
	s = open(t, o)
	appendEntries(t, s, 21, 21, 2)
	must(t, s.Close())
	restore(o)
	wantRefusal(t, o, "list of segments is out of date")
}
