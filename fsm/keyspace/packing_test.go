package keyspace_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"baton/fsm/dict"
	"baton/fsm/hashes"
	"baton/fsm/keyspace"
	"baton/fsm/sets"
	"baton/fsm/texts"
	"baton/internal/wire"
)

var unpackers = keyspace.Unpackers{keyspace.String: texts.Unpack, keyspace.Hash: hashes.Unpack, keyspace.Set: sets.Unpack}

// isPacked relies on a packed key's item being made anew for each reader.
func isPacked(db *keyspace.DB, key []byte) bool {
	first := db.Get(key)
	return db.Get(key) != first
}

// lookalikes returns two keys that agree in the 32 bits of their hash that packed keys are found by.
func lookalikes() (first, second []byte) {
	seen := map[uint64]string{}
	for i := 0; ; i++ {
		key := "twin:" + strconv.Itoa(i)
		hash := dict.Position(key) >> (dict.PositionBits - 32)
		if other, found := seen[hash]; found {
			return []byte(other), []byte(key)
		}
		seen[hash] = key
	}
}

// change adds to a value, or shortens it.
func change(value keyspace.Value, r *rand.Rand) {
	text := bytes.Repeat([]byte{'1' + byte(r.IntN(9))}, []int{1, 1, 5, 30, 400, 1000}[r.IntN(6)])
	switch v := value.(type) {
	case *texts.String:
		v.Replace(text[1:])
	case *sets.Set:
		v.Add(text)
	case *hashes.Hash:
		field := []byte{byte(r.IntN(3))}
		v.Put(field, text)
		v.SetExpiry(field, int64(r.IntN(10)/9*500))
	}
}

// write makes one random change to a database, and describes the item that it met.
func write(db *keyspace.DB, key []byte, r *rand.Rand) string {
	switch it, choice := db.Get(key), r.IntN(8); {
	case choice == 0:
		return describe(db.Delete(key))
	case choice == 1 || it == nil:
		value := []keyspace.Value{&texts.String{}, &sets.Set{}, &hashes.Hash{}, listOf("x")}[r.IntN(4)]
		change(value, r)
		return describe(db.Put(key, value, r.Int64N(3)*1000, r.Int64N(1<<41)))
	case choice == 2:
		db.SetExpiry(key, db.Edit(key, it), r.Int64N(3)*1000)
	default:
		it = db.Edit(key, it)
		change(it.Value, r)
		db.Written(key, it, r.Int64N(1<<41))
	}
	return describe(db.Get(key))
}

func describe(it *keyspace.Item) string {
	if it == nil {
		return "missing"
	}
	length := 0
	if sized, ok := it.Value.(interface{ Len() int }); ok {
		length = sized.Len()
	}
	return fmt.Sprint(it.Value.Kind(), length, it.Value.Encoding(), it.ExpireAtMs, it.WrittenAtMs, it.SizeBytes())
}

// survey reads a database in every order that it has.
func survey(db *keyspace.DB) (seen []string) {
	visit := func(key string, it *keyspace.Item) { seen = append(seen, key, describe(it)) }
	for key, it := range db.All() {
		visit(key, it)
	}
	for rank := range db.Len() + 1 {
		visit(db.At(rank))
	}
	for cursor := db.Scan(0, 1, visit); cursor != 0; cursor = db.Scan(cursor, 1, visit) {
		seen = append(seen, strconv.FormatUint(cursor, 10))
	}
	for _, cursor := range []uint64{1 << 51, 1 << 52, math.MaxUint64} {
		seen = append(seen, strconv.FormatUint(db.Scan(cursor, 10, visit), 10))
	}
	return append(seen, fmt.Sprint(db.Expiring(), db.Timed().Len()))
}

func TestPackingNeverShows(t *testing.T) {
	first, second := lookalikes()
	keys := [][]byte{first, second, {}}
	for i := range 4000 {
		keys = append(keys, []byte("key:"+strconv.Itoa(i)))
	}
	play := func(ks *keyspace.Keyspace, seed uint64) (seen []string) {
		r := rand.New(rand.NewPCG(seed, 0))
		for range 300 {
			whole := r.IntN(2) == 0
			if whole {
				ks.Begin()
			}
			for range r.IntN(30) {
				among := []int{3, len(keys), len(keys), len(keys)}[r.IntN(4)]
				seen = append(seen, write(ks[0], keys[r.IntN(among)], r))
			}
			if whole && r.IntN(2) == 0 {
				ks.Rollback()
			} else if whole {
				ks.Commit()
			}
			ks.Pack()
		}
		return append(append(seen, survey(ks[0])...), strconv.FormatInt(ks.SizeBytes(), 10))
	}
	plain, packing := keyspace.New(), keyspace.NewPacking(&unpackers)
	for seed := range uint64(10) {
		want, frozen := encoded(t, plain.Freeze()), packing.Freeze()
		if !slices.Equal(play(packing, seed), play(plain, seed)) {
			t.Fatalf("round %d reads differently", seed)
		}
		if !bytes.Equal(encoded(t, frozen), want) {
			t.Fatalf("the snapshot from before round %d differs", seed)
		}
	}
	if packed := len(slices.DeleteFunc(keys, func(key []byte) bool { return !isPacked(packing[0], key) })); packed < 500 {
		t.Errorf("only %d keys were packed", packed)
	}
}

// crowdOut adds enough small keys for all earlier ones to be packed.
func crowdOut(ks *keyspace.Keyspace, prefix string) {
	for i := range 2000 {
		ks[0].Put([]byte(prefix+strconv.Itoa(i)), texts.New(a), 0, 0)
	}
	ks.Pack()
}

func TestKeysWithOneHashStayApartAndInOrder(t *testing.T) {
	first, second := lookalikes()
	for _, pair := range [][2][]byte{{first, second}, {second, first}} {
		plain, packing := keyspace.New(), keyspace.NewPacking(&unpackers)
		for _, ks := range []*keyspace.Keyspace{plain, packing} {
			ks[0].Put(pair[0], texts.New(a), 0, 1)
			crowdOut(ks, "x")
			if ks[0].Get(pair[1]) != nil || ks[0].Delete(pair[1]) != nil || ks[0].Put(pair[1], texts.New(b), 0, 2) != nil {
				t.Fatal("one key was taken for the other")
			}
			crowdOut(ks, "y")
		}
		if !isPacked(packing[0], pair[0]) || !slices.Equal(survey(packing[0]), survey(plain[0])) {
			t.Errorf("with %s packed, the keys read differently", pair[0])
		}
	}
}

func TestAKeyIsPackedHoweverItBecameSmall(t *testing.T) {
	ks, long := keyspace.NewPacking(&unpackers), make([]byte, 2000)
	db := ks[0]
	db.Put(a, texts.New(a), 0, 0)
	db.Put(b, texts.New(long), 0, 0)
	db.Put(c, listOf("1"), 0, 0)
	crowdOut(ks, "x")
	for _, key := range [][]byte{a, b} {
		it := db.Edit(key, db.Get(key))
		s, _ := it.Value.(*texts.String)
		s.Replace(c)
		db.Written(key, it, 0)
	}
	db.Put(c, texts.New(c), 0, 0)
	crowdOut(ks, "y")
	restored, d := keyspace.NewPacking(&unpackers), wire.NewDecoder(bytes.NewReader(encoded(t, ks.Freeze())))
	restored.Decode(d, keyspace.Decoders{keyspace.String: texts.Decode})
	for _, key := range [][]byte{a, b, c} {
		if !isPacked(db, key) || !isPacked(restored[0], key) {
			t.Errorf("%s is open", key)
		}
	}
}

func TestALongScriptOnPackedKeysIsTakenBack(t *testing.T) {
	ks := keyspace.NewPacking(&unpackers)
	crowdOut(ks, "x")
	crowdOut(ks, "y")
	want, r, froze := encoded(t, ks.Freeze()), rand.New(rand.NewPCG(1, 0)), 0
	ks.Begin()
	for ; froze < 3000; froze += min(froze, 1) {
		write(ks[0], []byte("x"+strconv.Itoa(r.IntN(1000+froze))), r)
		if ks.Bound() {
			froze = 1
		}
	}
	ks.Rollback()
	if crowdOut(ks, "y"); !bytes.Equal(encoded(t, ks.Freeze()), want) {
		t.Error("the keys differ")
	}
}
