package hashes_test

import (
	"strings"
	"testing"

	"baton/fsm/fsmtest"
)

func TestALongHashKeepsItsOrderAsFarAsTheSettingSays(t *testing.T) {
	for _, c := range []struct {
		format         uint64
		setting, value string
		fieldBytes     int
		ordered        bool
	}{
		{2, "hash-max-listpack-value", "64", 70_000, false},
		{2, "hash-max-listpack-value", "0", 60_000, true},
		{2, "hash-max-listpack-value", "128", 70_000, true},
		{2, "hash-max-listpack-value", "128", 140_000, false},
		{2, "hash-max-ziplist-value", "1gb", 1_000_000, true},
		{2, "hash-max-ziplist-value", "9223372036854775807", 1 << 20, false},
		{1, "hash-max-listpack-value", "1gb", 70_000, false},
	} {
		d := fsmtest.NewDriver(t)
		d.Format = c.format
		client := d.Connect("n1")
		do := func(args ...string) string {
			d.Do(client, args...)
			d.Check()
			return fsmtest.Render(client.Take()...)
		}
		do("CONFIG", "SET", c.setting, c.value)
		do("HSET", "job", "a", "1", "b", "2", "c", strings.Repeat("x", c.fieldBytes))
		do("HSET", "job", "d", "4", "e", "5", "f", "6")
		keys := []string{"job"}
		if c.format > 1 {
			keys = append(keys, "copy")
			do("EVAL", "return redis.call('RESTORE', 'copy', 0, redis.call('DUMP', 'job'))", "0")
		}
		for _, key := range keys {
			if got := do("HKEYS", key); len(got) != len("[a b c d e f]") || (got == "[a b c d e f]") != c.ordered {
				t.Errorf("%+v: %s has the fields %s", c, key, got)
			}
		}
	}
}
