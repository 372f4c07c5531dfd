package tracking

import (
	"maps"
	"math/rand/v2"
	"reflect"
	"testing"

	"baton/fsm/internal/undo"
)

func TestRedirectsAreFoundByTargetThroughChangesAndUndoing(t *testing.T) {
	random, table, log := rand.New(rand.NewPCG(1, 0)), NewTable(), &undo.Log{}
	table.RecordIn(log)
	for range 500 {
		before := maps.Clone(table.clients)
		log.Start()
		for range 3 {
			if client := 1 + random.Uint64N(5); random.IntN(3) == 0 {
				table.HangUp(client)
			} else {
				table.setOptions(client, Options{Redirect: random.Uint64N(4)})
			}
		}
		if random.IntN(2) == 0 {
			log.Clear()
		} else if log.Undo(); !maps.Equal(table.clients, before) {
			t.Fatalf("undoing left %v, want %v", table.clients, before)
		}
		want := map[uint64]map[uint64]bool{}
		for client, o := range table.clients {
			if want[o.Redirect] == nil {
				want[o.Redirect] = map[uint64]bool{}
			}
			want[o.Redirect][client] = true
		}
		if delete(want, 0); !reflect.DeepEqual(table.redirected, want) {
			t.Fatalf("the redirects are %v, want %v", table.redirected, want)
		}
	}
}
