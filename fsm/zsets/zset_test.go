package zsets

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"baton/internal/wire"
)

// model is a SortedSet beside what it should hold.
type model struct {
	*SortedSet
	want []scored
}

func (m *model) clone() *model { return &model{m.Clone().(*SortedSet), slices.Clone(m.want)} }

func (m *model) change(t *testing.T, random *rand.Rand, members int) {
	s := scored{float64(random.IntN(50)), strconv.Itoa(random.IntN(members))}
	rank := slices.IndexFunc(m.want, func(other scored) bool { return other.member == s.member })
	switch choice := random.IntN(8); {
	case choice == 0:
		if found := m.remove([]byte(s.member)); found != (rank >= 0) {
			t.Fatalf("remove(%q) = %t", s.member, found)
		}
	case choice == 1 && rank >= 0:
		m.removeAt(rank)
	default:
		new(addOptions).apply(m.SortedSet, []byte(s.member), s.score)
		defer func() {
			place, _ := slices.BinarySearchFunc(m.want, s, compare)
			m.want = slices.Insert(m.want, place, s)
		}()
	}
	if rank >= 0 {
		m.want = slices.Delete(m.want, rank, rank+1)
	}
}

func (m *model) check(t *testing.T, random *rand.Rand) {
	for rank, s := range m.want {
		if score, found := m.Score([]byte(s.member)); !found || score != s.score || m.rank(s, false) != rank {
			t.Fatalf("%v at rank %d has the score %v and the rank %d", s, rank, score, m.rank(s, false))
		}
	}
	if m.indexed && m.scores.Len() != len(m.want) {
		t.Fatalf("the index has %d members, want %d", m.scores.Len(), len(m.want))
	}
	for range 5 {
		m.checkRange(t, random)
	}
	decoded, err := decode(t, m.Encode)
	if err != nil || !slices.Equal(decoded.order.Items(), m.want) || decoded.indexed != m.indexed || decoded.SizeBytes() != m.SizeBytes() {
		t.Fatalf("decoding gave a different set, and the error %v", err)
	}
}

func (m *model) checkRange(t *testing.T, random *rand.Rand) {
	flip := func() bool { return random.IntN(2) == 0 }
	low, high := bound{score: float64(random.IntN(40) - 5), open: flip()}, bound{score: float64(random.IntN(55)), open: flip()}
	want := slices.DeleteFunc(slices.Clone(m.want), func(s scored) bool {
		return s.score < low.score || s.score > high.score || low.open && s.score == low.score || high.open && s.score == high.score
	})
	reverse, offset, count := flip(), random.IntN(len(want)+1), random.IntN(len(want)+2)
	if reverse {
		slices.Reverse(want)
	}
	want = want[offset:min(offset+count, len(want))]
	ranks := interval{byScore, low, high}.locate(m.SortedSet, reverse).limit(int64(offset), int64(count))
	if got := slices.Collect(m.walk(ranks)); !slices.Equal(got, want) {
		t.Fatalf("%+v to %+v, reverse %t, limit %d %d gave %v, want %v", low, high, reverse, offset, count, got, want)
	}
}

func decode(t *testing.T, encode func(*wire.Encoder)) (*SortedSet, error) {
	var stream bytes.Buffer
	e := wire.NewEncoder(&stream)
	encode(e)
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	d := wire.NewDecoder(&stream)
	return Decode(d).(*SortedSet), d.Close()
}

func TestSortedSetAndItsClonesFollowTheModel(t *testing.T) {
	for _, members := range []int{3, 100, 6000} {
		random := rand.New(rand.NewPCG(1, uint64(members)))
		m := &model{SortedSet: New()}
		earlier := m.clone()
		for step := range 8000 {
			if m.change(t, random, members); step%500 == 0 {
				m.check(t, random)
				earlier.check(t, random)
				m, earlier = m.clone(), m
			}
		}
		for ; len(m.want) > 1; m.want = m.want[1:] {
			m.removeAt(0)
		}
		m.check(t, random)
		if earlier.check(t, random); m.indexed != (members > maxUnindexedMembers) {
			t.Errorf("with %d members, indexed is %t", members, m.indexed)
		}
	}
}

func TestDecodeRefusesImpossibleSets(t *testing.T) {
	for _, members := range [][]scored{{{math.NaN(), "a"}}, {{1, "a"}, {2, "a"}}} {
		_, err := decode(t, func(e *wire.Encoder) {
			e.Bool(false)
			e.Count(len(members))
			for _, s := range members {
				e.Float(s.score)
				e.Text(s.member)
			}
		})
		if err == nil {
			t.Errorf("%v was accepted", members)
		}
	}
}

func BenchmarkSortedSet(b *testing.B) {
	for _, size := range []int{1000, 1000000} {
		z := New()
		for i := range size {
			z.insert(scored{float64(i), strconv.Itoa(i)})
		}
		random := rand.New(rand.NewPCG(1, 2))
		b.Run("rank/"+strconv.Itoa(size), func(b *testing.B) {
			for b.Loop() {
				z.rank(z.at(random.IntN(size)), false)
			}
		})
		b.Run("pop-and-add/"+strconv.Itoa(size), func(b *testing.B) {
			for b.Loop() {
				s := z.removeAt(0)
				z.insert(scored{s.score + float64(size), s.member})
			}
		})
	}
}
