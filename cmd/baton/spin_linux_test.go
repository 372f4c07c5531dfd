package main

import (
	"os"
	"runtime"
	"testing"
	"time"
)

func testSpinner(t *testing.T, yield func()) *spinner {
	event, err := openEvent()
	if err != nil {
		t.Fatal(err)
	}
	s := &spinner{event: event, yield: yield}
	s.set(true)
	return s
}

func TestSpinningOnOneThreadLetsInputIn(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	input, sender, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer input.Close()
	const sendAt, patience = 100, 10
	turns := 0
	s := testSpinner(t, func() {
		if turns++; turns == sendAt {
			sender.Close()
		}
	})
	go func() {
		_, _ = input.Read(make([]byte, 1))
		s.set(false)
	}()
	for s.spin() { // a busy machine may stop it
	}
	if turns < sendAt || turns > sendAt+patience {
		t.Fatalf("input at turn %d ended the spinning at turn %d", sendAt, turns)
	}
}

func TestSpinningEndsWhenAnotherProgramNeedsTheCore(t *testing.T) {
	turns := 0
	if crowded := testSpinner(t, func() { turns++; time.Sleep(longYield) }).spin(); !crowded || turns != 1 {
		t.Fatalf("after %d long turns, crowded is %v", turns, crowded)
	}
}
