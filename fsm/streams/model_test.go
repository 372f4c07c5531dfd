package streams

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"baton/internal/wire"
)

// twin is a stream and a plain model of it. Ids are ms-0, and each entry has one
// field whose value is as long as the model says.
type twin struct {
	stream     *Stream
	valueBytes map[uint64]int
	owners     map[[2]uint64]string // by group number and id
}

// Enough groups that their tree has more than one node.
const modelGroups = 70

func groupName(n uint64) []byte { return strconv.AppendUint(nil, n, 10) }

func newTwin() *twin {
	tw := &twin{newStream(), map[uint64]int{}, map[[2]uint64]string{}}
	for n := range uint64(modelGroups) {
		g := newGroup(id{}, unknown)
		g.addConsumer(consumer{name: "a"})
		g.addConsumer(consumer{name: "b"})
		tw.stream.addGroup(string(groupName(n)), g)
	}
	return tw
}

func (tw *twin) ids() []uint64 { return slices.Sorted(maps.Keys(tw.valueBytes)) }

func (tw *twin) change(t *testing.T, r *rand.Rand) {
	s := tw.stream
	some := s.lastID.ms - r.Uint64N(min(s.lastID.ms, 40)+1)
	switch roll := r.IntN(100); {
	case roll < 50:
		size := []int{r.IntN(20), r.IntN(20), r.IntN(300), r.IntN(2 * maxNodeBytes)}[r.IntN(31)/10]
		s.lastID.ms += 1 + r.Uint64N(2)
		s.add(s.lastID, [][]byte{{}, make([]byte, size)}, nodeLimits{entries: r.Int64N(9), listpackBytes: 300 * r.Int64N(3)})
		tw.valueBytes[s.lastID.ms] = size
	case roll < 65:
		if _, want := tw.valueBytes[some]; s.remove(id{ms: some}) != want {
			t.Fatalf("removing %d did not report %v", some, want)
		}
		delete(tw.valueBytes, some)
	case roll < 69:
		tw.trim(t, trimming{byLength: r.IntN(2) == 0, maxLength: r.Int64N(60), minID: id{ms: some}, approximate: r.IntN(2) == 0})
	default:
		n, owner := r.Uint64N(modelGroups), []string{"a", "b", ""}[r.IntN(3)]
		s.editGroup(groupName(n), func(g *group) {
			if tw.owners[[2]uint64{n, some}] = owner; owner == "" {
				delete(tw.owners, [2]uint64{n, some})
				g.settle(id{ms: some})
			} else {
				g.assign(delivery{id: id{ms: some}, consumer: owner})
			}
		})
	}
}

func (tw *twin) trim(t *testing.T, how trimming) {
	ids := tw.ids()
	exact, _ := slices.BinarySearch(ids, how.minID.ms)
	if how.byLength {
		exact = max(len(ids)-int(how.maxLength), 0)
	}
	removed := int(tw.stream.trim(how))
	if removed > exact || removed < exact && !how.approximate {
		t.Fatalf("%+v removed %d entries where an exact trim removes %d", how, removed, exact)
	}
	for _, ms := range ids[:removed] {
		delete(tw.valueBytes, ms)
	}
}

func (tw *twin) verify(t *testing.T, s *Stream, within span) {
	want := slices.DeleteFunc(tw.ids(), func(ms uint64) bool { return ms < within.start.ms || ms > within.end.ms })
	backward := slices.Collect(s.descend(within))
	slices.Reverse(backward)
	for _, got := range [][]entry{slices.Collect(s.ascend(within)), backward} {
		if !slices.EqualFunc(got, want, func(e entry, ms uint64) bool {
			return e.id.ms == ms && bytes.Equal(e.fields, wire.AppendBytes([]byte{2, 0}, make([]byte, tw.valueBytes[ms])))
		}) || int(s.length) != len(tw.valueBytes) {
			t.Fatalf("%v holds %d of %d entries, which differ from %v of %d", within, len(got), s.length, want, len(tw.valueBytes))
		}
	}
	owners := map[[2]uint64]string{}
	for n := range uint64(modelGroups) {
		for d := range s.group(groupName(n)).pending(from(id{})) {
			owners[[2]uint64{n, d.id.ms}] = d.consumer
		}
	}
	if !maps.Equal(owners, tw.owners) {
		t.Fatalf("deliveries are %v, want %v", owners, tw.owners)
	}
}

func reload(t *testing.T, s *Stream) (*Stream, error) {
	var saved bytes.Buffer
	e := wire.NewEncoder(&saved)
	s.Encode(e)
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	d := wire.NewDecoder(&saved)
	restored := Decode(d).(*Stream)
	return restored, d.Close()
}

func TestStreamAndItsClonesMatchAModel(t *testing.T) {
	for seed := range uint64(8) {
		r := rand.New(rand.NewPCG(seed, 0))
		twins := []*twin{newTwin(), newTwin(), newTwin()}
		for step := range 2500 {
			tw := twins[r.IntN(len(twins))]
			tw.change(t, r)
			if step%20 == 0 {
				twins[r.IntN(len(twins))] = &twin{tw.stream.Clone().(*Stream), maps.Clone(tw.valueBytes), maps.Clone(tw.owners)}
			}
			if step%50 == 49 {
				restored, err := reload(t, tw.stream)
				if err != nil || restored.SizeBytes() != tw.stream.SizeBytes() {
					t.Fatalf("seed %d: %d bytes came back as %d, error %v", seed, tw.stream.SizeBytes(), restored.SizeBytes(), err)
				}
				tw.verify(t, restored, from(id{}))
				end := tw.stream.lastID.ms - r.Uint64N(10)
				tw.verify(t, tw.stream, span{id{ms: end - r.Uint64N(40)}, id{ms: end}})
			}
		}
	}
}

func TestImpossibleStreamsAreRefused(t *testing.T) {
	pair := [][]byte{{'f'}, {'v'}}
	spoilNode := func(spoil func(*node)) func(*Stream) {
		return func(s *Stream) {
			n, _ := s.nodes.Min()
			spoil(&n)
			s.nodes.Set(n)
		}
	}
	for name, spoil := range map[string]func(*Stream){
		"entry beyond the last id": func(s *Stream) { s.lastID = id{ms: 4} },
		"entries out of order":     func(s *Stream) { s.add(id{ms: 5}, pair, nodeLimits{}) },
		"overlapping nodes":        func(s *Stream) { s.add(id{ms: 4}, pair, nodeLimits{entries: 1}) },
		"field without a value":    func(s *Stream) { s.add(id{ms: 6}, pair[:1], nodeLimits{}) },
		"empty node":               spoilNode(func(n *node) { n.data = nil }),
		"cut entry":                spoilNode(func(n *node) { n.data = n.data[:len(n.data)-1] }),
		"node ends too soon":       spoilNode(func(n *node) { n.last = n.base }),
	} {
		s := newStream()
		s.add(id{ms: 1}, pair, nodeLimits{})
		s.add(id{ms: 5}, pair, nodeLimits{})
		s.lastID = id{ms: 9}
		if _, err := reload(t, s); err != nil {
			t.Fatal(err)
		}
		spoil(s)
		if _, err := reload(t, s); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: got error %v", name, err)
		}
	}
}
