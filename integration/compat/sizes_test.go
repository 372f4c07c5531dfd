//go:build compat

package compat

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"baton/integration/harness"
)

// The differential test's values are small. These tests compare what depends on size.
func TestSizesMatchValkey(t *testing.T) {
	t.Parallel()
	c, addr := harness.Start(t, harness.Options{}), startValkey(t)
	for name, test := range map[string]func(*pair, *rand.Rand){
		"approximate trims": compareTrims, "pages of scans": comparePaging, "searches among many places": compareSearches,
	} {
		t.Run(name, func(t *testing.T) {
			p := &pair{t: t, reference: valkey9(), baton: dial(t, c.Followers()[0].Addr), redis: dial(t, addr)}
			test(p, rand.New(rand.NewPCG(*firstSeed, 2)))
		})
	}
	c.RequireEqualDigests()
}

func compareTrims(p *pair, r *rand.Rand) {
	text := func(mostBytes int) string {
		if r.IntN(2) == 0 {
			return strconv.FormatInt(int64(r.Uint64())>>r.IntN(64), 10)
		}
		return strings.Repeat("v", r.IntN(mostBytes))
	}
	for _, mostBytes := range []int{5, 70, 300, 6000} {
		key, ms := fmt.Sprint("stream:", mostBytes), 0
		for range 10 {
			var batch []command
			for range 200 {
				ms += r.IntN(3) << r.IntN(20)
				args := []string{"XADD", key, "MAXLEN", "~", "150", fmt.Sprint(ms, "-*"), "event", text(mostBytes)}
				for range r.IntN(3) {
					args = append(args, []string{"id", "id", "7"}[r.IntN(3)], text(mostBytes))
				}
				batch = append(batch, plain(args...), plain("XLEN", key))
			}
			p.run(append(batch, plain("XTRIM", key, "MAXLEN", "~", strconv.Itoa(r.IntN(150))))...)
		}
	}
}

func comparePaging(p *pair, _ *rand.Rand) {
	for _, size := range []int{100, 128, 129, 512, 513} {
		for _, prefix := range []string{"", "m", strings.Repeat("m", 61), strings.Repeat("m", 62)} {
			adds := map[string][]string{"HSCAN": {"HSET", "HSCAN"}, "SSCAN": {"SADD", "SSCAN"}, "ZSCAN": {"ZADD", "ZSCAN"}}
			for i := range size {
				name := fmt.Sprint(prefix, 100+i)
				adds["HSCAN"], adds["SSCAN"], adds["ZSCAN"] = append(adds["HSCAN"], name, "1"), append(adds["SSCAN"], name), append(adds["ZSCAN"], "1", name)
			}
			for scan, add := range adds {
				p.run(plain("DEL", scan), plain(add...))
				pages := func(c *harness.Client) bool { return c.Do(scan + " " + scan + " 0 COUNT 10").Items[0].Text != "0" }
				if got, want := pages(p.baton), pages(p.redis); got != want {
					p.t.Errorf("%s of %d names like %q: Baton pages: %t, Valkey: %t", scan, size, prefix+"100", got, want)
				}
			}
		}
	}
}

func compareSearches(p *pair, r *rand.Rand) {
	number := func(most float64) string { return strconv.FormatFloat(most*r.Float64(), 'f', -1, 64) }
	point := func() []string {
		return []string{number(180 * float64(1-2*r.IntN(2))), number(85 * float64(1-2*r.IntN(2)))}
	}
	add := []string{"GEOADD", "places"}
	for i := range 3000 {
		add = append(append(add, point()...), strconv.Itoa(i))
	}
	p.run(plain(add...))
	for range 600 {
		args, km := []string{"GEOSEARCH", "places"}, float64(int(200)<<r.IntN(7))
		switch r.IntN(3) {
		case 0:
			args = append(args, "FROMMEMBER", strconv.Itoa(r.IntN(3000)), "BYRADIUS", number(km), "km")
		case 1:
			args = append(append(append(args, "FROMLONLAT"), point()...), "BYBOX", number(km), number(km), "mi")
		default:
			args = append(args, "BYPOLYGON", "4", number(150), number(60), number(150), number(60), number(150), number(-60), number(150), number(-60))
		}
		args = append(args, [][]string{{"WITHHASH"}, {"COUNT", "40", "ANY"}, {"COUNT", "40", "WITHCOORD"}}[r.IntN(3)]...)
		p.run(plain(append(args, "WITHDIST")...), plain("GEOHASH", "places", strconv.Itoa(r.IntN(3000))))
	}
}
