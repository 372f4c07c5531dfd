package main

import (
	"slices"
	"testing"
)

func TestSecondThreadComesAtOnceAndGoesAfterACalmSpell(t *testing.T) {
	var g governor
	var got []int
	for _, load := range []float64{0, 0.8, 1, 0.5, 1.7, 0.8, 0.8, 0.8, 0.8, 0} {
		got = append(got, g.threads(load))
	}
	if want := []int{1, 1, 2, 2, 2, 2, 2, 2, 1, 1}; !slices.Equal(got, want) {
		t.Fatalf("got %v threads, want %v", got, want)
	}
}
