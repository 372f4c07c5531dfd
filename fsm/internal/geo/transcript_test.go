package geo_test

import (
	"strconv"
	"strings"
	"testing"

	"baton/fsm/fsmtest"
)

func TestTranscripts(t *testing.T) { fsmtest.RunTranscripts(t, "testdata/*.txt") }

func TestPolygonWithTooMuchWorkStoresNothing(t *testing.T) {
	const members, vertices = 2000, 70_000
	d := fsmtest.NewDriver(t)
	c := d.Connect("n1")
	add := []string{"GEOADD", "places"}
	for i := range members {
		add = append(add, "1", "1", strconv.Itoa(i))
	}
	d.Do(c, add...)
	outline := strings.Fields(strings.Repeat("0 0 ", vertices-2) + "3 0 0 3")
	d.Do(c, append([]string{"GEOSEARCHSTORE", "out", "places", "BYPOLYGON", strconv.Itoa(vertices)}, outline...)...)
	d.Do(c, "EXISTS", "out")
	if got := fsmtest.Render(c.Take()[1:]...); !strings.HasPrefix(got, "(error) ERR the polygon's vertices") || !strings.HasSuffix(got, " :0") {
		t.Errorf("got %s", got)
	}
}
