package wire

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestCopiesOfAnySizeAreWholeAndShareNothing(t *testing.T) {
	for _, size := range []int{0, 1, largeBytes, largeBytes + 1, 3*largeBytes + pageBytes/2} {
		want := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(want)
		source := bytes.Clone(want)
		clone, text, filled := Clone(source), String(source), Fill(Grow(nil, size), source)
		clear(source)
		if !bytes.Equal(clone, want) || text != string(want) || !bytes.Equal(filled, want) {
			t.Errorf("a copy of %d bytes differs", size)
		}

		grown := Grow(want, size)
		if !bytes.Equal(grown, want) || cap(grown) < 2*size {
			t.Errorf("%d bytes grown by as many differ, or have room for only %d", size, cap(grown))
		}
	}
}
