package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Baton compresses its log, and copies of one job would shrink to nothing. So
// each job is JSON with random ids, which redis-benchmark or job fills in.
const (
	randomID      = "__rand_int__"
	randomIDBelow = 2_000_000_000

	jobBytes      = 100
	largeJobBytes = 10_000
)

// jobPattern is a job of which about 40% is ids.
func jobPattern(sizeBytes int) string {
	const record = `{"order":"` + randomID + `","user":"` + randomID + `","sku":"` + randomID + `","status":"paid","quantity":1},`
	return strings.Repeat(record, sizeBytes/len(record)+1)[:sizeBytes]
}

// noisePattern is a job that is all ids, which hardly compresses.
func noisePattern(sizeBytes int) string {
	return strings.Repeat(randomID, sizeBytes/len(randomID)+1)[:sizeBytes]
}

// withIDs does to a pattern what redis-benchmark does.
func withIDs(pattern string) string {
	filled := make([]byte, 0, len(pattern))
	for {
		before, after, found := strings.Cut(pattern, randomID)
		if filled, pattern = append(filled, before...), after; !found {
			return string(filled)
		}
		filled = fmt.Appendf(filled, "%012d", rand.IntN(randomIDBelow))
	}
}

func job() string { return withIDs(jobPattern(jobBytes)) }
