package commandgen

import (
	"math"
	"slices"

	"baton/internal/rdb"
)

// payloads returns what DUMP might, for a value of each type.
func payloads() (all []string) {
	first, second := rdb.ID{Ms: 1}, rdb.ID{Ms: 2}
	fields := [][]byte{[]byte("a"), []byte("1")}
	elements := slices.Values([]*rdb.Element{
		{Text: []byte("a"), Value: []byte("1"), Score: 2, ID: first, Fields: fields},
		{Text: []byte("b"), Value: []byte("2"), Score: 1, ID: second, Fields: fields},
	})
	for kind := range rdb.Stream + 1 {
		v := &rdb.Value{Kind: kind, Len: 2, Elements: elements, Stream: rdb.StreamState{LastID: second, EntriesAdded: 2}}
		payload, _ := rdb.AppendPayload(nil, v, rdb.Redis70, math.MaxInt) // there is no limit to exceed
		all = append(all, string(payload))
	}
	return all
}
