package collection

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"baton/internal/wire"
)

// model is a Map beside what it should hold.
type model struct {
	Map
	values map[string]string
	order  []string
}

func (m *model) clone() *model { return &model{m.Copy(), maps.Clone(m.values), slices.Clone(m.order)} }

func (m *model) put(t *testing.T, name, value string) {
	_, had := m.values[name]
	if m.values[name] = value; !had {
		m.order = append(m.order, name)
	}
	if added := m.Put([]byte(name), []byte(value)); added == had {
		t.Fatalf("Put(%q) = %t", name, added)
	}
}

func (m *model) delete(t *testing.T, name string) {
	_, had := m.values[name]
	delete(m.values, name)
	m.order = slices.DeleteFunc(m.order, func(other string) bool { return other == name })
	if found := m.Delete([]byte(name)); found != had {
		t.Fatalf("Delete(%q) = %t", name, found)
	}
}

func (m *model) check(t *testing.T) {
	var order []string
	for name, value := range m.All() {
		got, found := m.Get(name)
		at, _ := m.At(len(order))
		if want, has := m.values[string(name)]; !has || !found || string(value) != want || string(got) != want || !bytes.Equal(at, name) {
			t.Fatalf("%q is %q in All and %q in Get, and At gives %q; want %q", name, value, got, at, want)
		}
		order = append(order, string(name))
	}
	if m.Len() != len(m.values) || len(order) != len(m.values) || m.Packed() && !slices.Equal(order, m.order) {
		t.Fatalf("Len is %d and the names are %q; want %q", m.Len(), order, m.order)
	}
	decoded, err := decode(t, m.Encode)
	if err != nil || decoded.SizeBytes() != m.SizeBytes() || decoded.Packed() != m.Packed() ||
		!slices.EqualFunc(slices.Collect(decoded.Names()), slices.Collect(m.Names()), bytes.Equal) {
		t.Fatalf("decoding gave a different map, and the error %v", err)
	}
}

func decode(t *testing.T, encode func(*wire.Encoder)) (Map, error) {
	var stream bytes.Buffer
	e := wire.NewEncoder(&stream)
	encode(e)
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	d := wire.NewDecoder(&stream)
	return DecodeMap(d), d.Close()
}

func TestMapAndItsCopiesFollowTheModel(t *testing.T) {
	for _, test := range []struct {
		names, valueBytes int
		packed            bool
	}{{5, 300, true}, {400, 10, true}, {1500, 10, false}, {60, 5000, false}} {
		random := rand.New(rand.NewPCG(1, uint64(test.names)))
		m := &model{values: map[string]string{}}
		earlier := m.clone()
		for step := range 3000 {
			if name := strings.TrimPrefix(strconv.Itoa(random.IntN(test.names)), "0"); random.IntN(3) == 0 {
				m.delete(t, name)
			} else {
				m.put(t, name, strings.Repeat(string(rune('a'+step%26)), random.IntN(test.valueBytes)))
			}
			if step%200 == 0 {
				m.check(t)
				earlier.check(t)
				m, earlier = m.clone(), m
			}
		}
		for len(m.order) > 1 {
			m.delete(t, m.order[0])
		}
		if m.check(t); m.Packed() != test.packed {
			t.Errorf("%+v: Packed() = %t", test, m.Packed())
		}
	}
}

func TestWhatValkeyKeepsInOrderStaysPacked(t *testing.T) {
	var m Map
	for i := range 512 {
		m.Put(fmt.Appendf(nil, "%064d", i), make([]byte, 64))
	}
	if !m.Packed() {
		t.Error("512 names and values of 64 bytes are not packed")
	}
}

func TestScanOfALargeMapVisitsLastingNamesOnce(t *testing.T) {
	var m Map
	const lasting = 2 * maxPackedPairs
	for i := range lasting {
		m.Put(fmt.Append(nil, i), []byte("lasting"))
	}
	visits, calls := map[string]int{}, 0
	for cursor := uint64(0); calls == 0 || cursor != 0; calls++ {
		cursor = m.Scan(cursor, 10, func(name, value []byte) {
			if len(value) > 0 {
				visits[string(name)]++
			}
		})
		m.Put(fmt.Append(nil, "passing", calls), nil)
		m.Delete(fmt.Append(nil, "passing", calls/2))
	}
	if most := slices.Max(slices.Collect(maps.Values(visits))); len(visits) != lasting || most != 1 || calls < lasting/11 {
		t.Errorf("%d calls visited %d names, one of them %d times", calls, len(visits), most)
	}
}

func TestDecodeRefusesImpossibleMaps(t *testing.T) {
	var tooMany []byte
	for i := range maxPackedPairs + 1 {
		tooMany = append(wire.AppendBytes(tooMany, strconv.Itoa(i)), 0)
	}
	tooLong := wire.AppendBytes([]byte{0}, make([]byte, ceilingPackedBytes))
	for _, content := range []string{"\x01a", "\x01a\x05b", "\x80", "\x01a\x00\x01a\x00", string(tooMany), string(tooLong)} {
		if _, err := decode(t, func(e *wire.Encoder) { e.Bool(true); e.Text(content) }); err == nil {
			t.Errorf("the packed map %.20q was accepted", content)
		}
	}
	if _, err := decode(t, func(e *wire.Encoder) { e.Bool(false); e.Count(2); e.Raw([]byte("\x01a\x00\x01a\x00")) }); err == nil {
		t.Error("a large map with a name twice was accepted")
	}
}

func TestDistinctPicksAreDistinctAndFair(t *testing.T) {
	const size, count, rounds = 10, 7, 5000
	random := rand.New(rand.NewPCG(1, 2))
	var picked [size]int
	for range rounds {
		var seen [size]bool
		n, next := Sample{counted: true, count: count}.picks(random, size)
		for i := range n {
			rank := next(i)
			if seen[rank] {
				t.Fatalf("the rank %d was picked twice", rank)
			}
			seen[rank] = true
			picked[rank]++
		}
	}
	const mean = rounds * count / size
	if slices.Min(picked[:]) < mean*0.95 || slices.Max(picked[:]) > mean*1.05 {
		t.Errorf("the ranks were picked %v times, want about %d each", picked, mean)
	}
}

// BenchmarkNewJob builds a hash as a job framework would.
func BenchmarkNewJob(b *testing.B) {
	pairs := bytes.Fields([]byte("name mail data " + strings.Repeat("x", 200) + " opts {\"attempts\":3} timestamp 1700000000000 delay 0 priority 0 processedOn 1"))
	b.ReportAllocs()
	for b.Loop() {
		m := NewMap(pairs)
		for pair := range slices.Chunk(pairs, 2) {
			m.Put(pair[0], pair[1])
		}
	}
}
