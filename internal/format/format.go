// Package format holds all that differs between the formats of log entries.
//
// Invariant: an entry replays as it first ran, on every release. So the Rules of
// a released format never change, and code asks for a rule, never for the
// number. A command or a setting that a format adds says so in its own row.
package format

// The formats that this build reads and writes.
const (
	First  = 1
	Newest = 2
)

// Rules is how the entries of one format run. The zero value of a rule is the
// behaviour of the first format.
type Rules struct {
	Number uint64
	// WholeOrNothing takes back a script or transaction that meets a limit of
	// Baton's own. Such limits come from the settings, and count the work done and
	// the memory in use. Without it they are fixed, and cut work off where it stands.
	WholeOrNothing bool
	// BoundedUnpack gives Lua's unpack its usual limit wherever a pcall would catch the error.
	BoundedUnpack bool
	// NullStringMoves makes BLMOVE and BRPOPLPUSH reply a null string where they may not wait.
	NullStringMoves bool
	// SetIfEqual gives SET the option IFEQ.
	SetIfEqual bool
	// PagedScans makes HSCAN, SSCAN and ZSCAN heed COUNT wherever Valkey does.
	PagedScans bool
	// SizedStreamNodes gives stream-node-max-bytes its effect.
	SizedStreamNodes bool
	// SizedOrderedHashes gives hash-max-listpack-value its effect.
	SizedOrderedHashes bool
	// RDBLibraries makes FUNCTION DUMP give Valkey's payload, and FUNCTION RESTORE take it.
	RDBLibraries bool
	// PackedEntries lets an entry's records be compressed.
	PackedEntries bool
}

var rules = [Newest + 1]Rules{
	1: {Number: 1},
	2: {
		Number:             2,
		WholeOrNothing:     true,
		BoundedUnpack:      true,
		NullStringMoves:    true,
		SetIfEqual:         true,
		PagedScans:         true,
		SizedStreamNodes:   true,
		SizedOrderedHashes: true,
		RDBLibraries:       true,
		PackedEntries:      true,
	},
}

// Of returns the rules of a format from First to Newest. They must not be changed.
func Of(number uint64) *Rules { return &rules[number] }
