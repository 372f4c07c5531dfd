package hashes_test

import (
	"slices"
	"strconv"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
)

// BenchmarkJobHash runs pipelines of 100 commands on a hash without expiry times.
func BenchmarkJobHash(b *testing.B) {
	for _, args := range [][]string{{"HSET", "job", "3", "v", "7", "v"}, {"HGET", "job", "5"}, {"HGETALL", "job"}} {
		b.Run(args[0], func(b *testing.B) {
			d := fsmtest.NewDriver(b)
			c := d.Connect("n1")
			for field := range 10 {
				d.Do(c, "HSET", "job", strconv.Itoa(field), "value")
			}
			steps := slices.Repeat(fsm.AppendCommand(nil, fsmtest.Args(args...)), 100)
			b.ReportAllocs()
			for b.Loop() {
				d.Send(c, steps)
				c.Take()
			}
		})
	}
}
