package collection_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"baton/fsm/fsmtest"
	"baton/internal/resp"
)

func TestPagedScanVisitsEachLastingMemberOnce(t *testing.T) {
	const lasting, passing = 100, 100
	members := func(prefix string, count int) (names []string) {
		for i := range count {
			names = append(names, fmt.Sprint(prefix, i))
		}
		return names
	}
	for name, meanwhile := range map[string][]string{
		"unchanged":        {"SCARD", "s"},
		"becomes a dict":   append([]string{"SADD", "s"}, members("new", 500)...),
		"fits in one page": append([]string{"SREM", "s"}, members("passing", passing)...),
	} {
		t.Run(name, func(t *testing.T) {
			d := fsmtest.NewDriver(t)
			c := d.Connect("n1")
			d.Do(c, slices.Concat([]string{"SADD", "s"}, members("lasting", lasting), members("passing", passing))...)
			var seen []string
			pages := 0
			for cursor := "0"; pages == 0 || cursor != "0"; pages++ {
				c.Take()
				d.Do(c, "SSCAN", "s", cursor, "MATCH", "lasting*", "COUNT", "30")
				reply, _, _ := resp.ParseValue(c.Take()[0])
				cursor = string(reply.Items[0].Text)
				for _, item := range reply.Items[1].Items {
					seen = append(seen, string(item.Text))
				}
				d.Do(c, meanwhile...)
			}
			if slices.Sort(seen); pages == 1 || !slices.Equal(seen, slices.Sorted(slices.Values(members("lasting", lasting)))) {
				t.Errorf("%d pages gave %v", pages, seen)
			}
		})
	}
}

func TestOnlyTheSecondFormatPagesThroughLongValues(t *testing.T) {
	long := strings.Repeat("v", 65)
	for format, whole := range map[uint64]bool{1: true, 2: false} {
		d := fsmtest.NewDriver(t)
		d.Format = format
		c := d.Connect("n1")
		d.Do(c, "HSET", "HSCAN", "a", long, "b", "1")
		d.Do(c, "ZADD", "ZSCAN", "1", long, "2", "b")
		for _, scan := range []string{"HSCAN", "ZSCAN"} {
			c.Take()
			d.Do(c, scan, scan, "0", "COUNT", "1")
			if got := fsmtest.Render(c.Take()...); strings.HasPrefix(got, "[0 ") != whole {
				t.Errorf("%s in format %d gave %s", scan, format, got)
			}
		}
	}
}
