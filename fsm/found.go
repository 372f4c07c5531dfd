package fsm

import (
	"maps"
	"slices"
)

// FirstSettings adds the records that give a new cluster its settings, in the name
// of one of its nodes. They must be the first records that the state machine is given.
func (e *Entry) FirstSettings(nodeID string, settings map[string]string) {
	const firstMailbox = 1
	request := Request{Client: 1}.AppendTo(nil)
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		request = AppendCommand(request, [][]byte{[]byte("CONFIG"), []byte("SET"), []byte(name), []byte(settings[name])})
	}
	e.Attach(Node{ID: nodeID, EntryFormat: EntryFormat})
	e.Request(firstMailbox, 1, request)
	e.Close(firstMailbox)
}
