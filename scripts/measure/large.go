package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// large measures what very large values do to other clients, to the leadership and to memory.
func (l *lab) large() {
	baton, redis := l.startBaton(), l.startRedis()
	term := baton[0].raftInt("raft_term")
	printComparisonHeader()
	for _, sizeMiB := range []int{6, 64} {
		for i, place := range []string{"on the leader", "through a follower"} {
			l.compare(fmt.Sprintf("A value of %d MiB %s: longest stall of 50 other writers in ms", sizeMiB, place), true,
				l.largeValue(baton, baton[i], sizeMiB), l.largeValue(redis, redis[0], sizeMiB))
		}
	}
	termAfter := baton[0].raftInt("raft_term")

	const jobs, jobMiB = 6, 30
	peak := func(start func() []*process) func() result {
		return func() result {
			l.stopAll()
			set, payload := start(), strings.Repeat("j", jobMiB*mebibyte)
			set[0].together(jobs, func(_ int, c client) { c.do("RPUSH", queue, payload) })
			l.awaitRest(set)
			return result{value: largest(set, (*process).peakMiB)}
		}
	}
	l.compare("Six jobs of 30 MiB at once: peak resident MiB", true, peak(l.startBaton), peak(l.startRedis))
	fmt.Printf("\nThe term was %d before the values, and %d after them.\n", term, termAfter)
}

// largeValue pushes and pops one through a server, while others write to the first of the set.
func (l *lab) largeValue(set []*process, through *process, sizeMiB int) func() result {
	return func() result {
		value := strings.Repeat("v", sizeMiB*mebibyte)
		pause := func() { time.Sleep(200 * time.Millisecond) }
		took := set[0].pushesDuring(50, pause, func() {
			through.do("RPUSH", "large", value)
			if through.do("LPOP", "large").Text != value {
				l.check(errors.New("a large value came back changed"))
			}
			pause() // the slower follower is still at it
		})[1]
		set[0].do("FLUSHALL")
		l.awaitRest(set)
		return result{value: slices.Max(took)}
	}
}
