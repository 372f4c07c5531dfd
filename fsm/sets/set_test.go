package sets

import (
	"bytes"
	"slices"
	"strconv"
	"testing"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/internal/wire"
)

func multiples(of, below int) *Set {
	s := &Set{}
	for n := 0; n < below; n += of {
		s.add([]byte(strconv.Itoa(n)))
	}
	return s
}

func TestAlgebraAgreesWithArithmeticInBothForms(t *testing.T) {
	const below = 3000
	two, three, seven := multiples(2, below), multiples(3, below), multiples(7, below)
	if two.Packed() || !seven.Packed() {
		t.Fatal("the operands do not cover both forms")
	}
	tx := &command.Tx{}
	for name, test := range map[string]struct {
		combine operation
		has     func(n int) bool
	}{
		"union":        {union, func(n int) bool { return n%2 == 0 || n%3 == 0 || n%7 == 0 }},
		"intersection": {collection.Intersection[collection.Metered], func(n int) bool { return n%42 == 0 }},
		"difference":   {collection.Difference[collection.Metered], func(n int) bool { return n%3 == 0 && n%2 != 0 && n%7 != 0 }},
	} {
		var got, want []int
		for member := range test.combine([]collection.Metered{{Operand: three, Tx: tx}, {Operand: two, Tx: tx}, {Operand: seven, Tx: tx}}) {
			n, _ := strconv.Atoi(string(member))
			got = append(got, n)
		}
		for n := range below {
			if test.has(n) {
				want = append(want, n)
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("the %s is %v, want %v", name, got, want)
		}
	}
}

func TestDecodeRefusesImpossibleIntegerSets(t *testing.T) {
	for content, possible := range map[string]bool{
		"\x011\x00\x012\x00": true,
		"\x012\x00\x011\x00": false, // out of order
		"\x00\x00":           false, // not an integer
		"\x011\x01v":         false, // with a value
	} {
		var stream bytes.Buffer
		e := wire.NewEncoder(&stream)
		e.Bool(true)
		e.Text(content)
		e.Bool(false)
		if err := e.Close(); err != nil {
			t.Fatal(err)
		}
		d := wire.NewDecoder(&stream)
		if Decode(d); (d.Close() == nil) != possible {
			t.Errorf("%q gave the error %v", content, d.Err())
		}
	}
}
