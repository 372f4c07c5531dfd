package settings

import (
	"math"
	"strconv"
)

// The settings that errors name.
const (
	ProtoMaxBulkLen = "proto-max-bulk-len"
	ScriptMaxSteps  = "script-max-steps"
	ScriptMaxMemory = "script-max-memory"
	ScriptMaxDepth  = "script-max-depth"
	ScriptMaxGrowth = "script-max-growth"
	ReplyMaxBytes   = "reply-max-bytes"
	PatternMaxSteps = "pattern-max-steps"
	SortMaxBytes    = "sort-max-bytes"
	BitOpMaxBytes   = "bitop-max-bytes"
	LCSMaxCells     = "lcs-max-cells"
	PFMergeMaxKeys  = "pfmerge-max-keys"
	RandomMaxPicks  = "random-max-picks"
)

// Work is the settings that bound what one command, script or transaction does,
// while the state machine serves nobody else. Entry format 1 cannot change them,
// and has the defaults of all but the first three: those must stay as they are.
type Work struct {
	ScriptSteps, ScriptBytes, ScriptDepth int
	GrowthBytes, ReplyBytes, PatternSteps int
	SortBytes, BitOpBytes, LCSCells       int
	UnionKeys, RepeatedPicks              int
}

const (
	// anyWork is above all use, and leaves room for sums and for units.
	anyWork = 1 << 48
	// maxScriptDepth keeps the interpreter well within Go's limit on a stack.
	maxScriptDepth = 1_000_000
	// maxReplyBytes lets a mailbox hold a pop's reply and its undo, on top of a backlog.
	maxReplyBytes = 448 << 20
	// maxLCSCells keeps the shorter string's length in 16 bits.
	maxLCSCells = math.MaxUint32
)

func work() []Setting {
	row := func(name string, parser func(int64, int64, func(*Values, int64)) setter, least, initial, most int64, field func(*Values) *int, summary string) Setting {
		return Setting{
			Name: name, Default: strconv.FormatInt(initial, 10), Since: 2, Summary: summary,
			set: parser(least, most, func(v *Values, n int64) { *field(v) = int(n) }),
		}
	}
	return []Setting{
		row(ScriptMaxSteps, number, 1, 800_000_000, anyWork, func(v *Values) *int { return &v.ScriptSteps },
			"The work of one script, or of one transaction with its scripts, in steps of up to about 10 ns."),
		row(ScriptMaxMemory, size, 16<<10, 768<<20, anyWork, func(v *Values) *int { return &v.ScriptBytes },
			"The bytes that a script's values may take at one time."),
		row(ScriptMaxDepth, number, 100, 200_000, maxScriptDepth, func(v *Values) *int { return &v.ScriptDepth },
			"How deep a script's calls and expressions may go. A call of a small function takes about 10."),
		row(ScriptMaxGrowth, size, 1, 1<<30, anyWork, func(v *Values) *int { return &v.GrowthBytes },
			"The bytes that one script or transaction may add to the data."),
		row(ReplyMaxBytes, size, 1<<10, 256<<20, maxReplyBytes, func(v *Values) *int { return &v.ReplyBytes },
			"The bytes of a read's reply, of a pop, of the copies of a PUBLISH, and of the reply and messages of a script or transaction."),
		row(PatternMaxSteps, number, 1, 1<<26, anyWork, func(v *Values) *int { return &v.PatternSteps },
			"The steps of matching glob patterns in one command, script or transaction, beyond 16 for each stored byte gone through."),
		row(SortMaxBytes, size, 1, 512<<20, anyWork, func(v *Values) *int { return &v.SortBytes },
			"The bytes that the BY and GET patterns of one SORT may read."),
		row(BitOpMaxBytes, size, 1, 4<<30, anyWork, func(v *Values) *int { return &v.BitOpBytes },
			"The longest source of a BITOP times the number of its sources."),
		row(LCSMaxCells, number, 1, 1<<26, maxLCSCells, func(v *Values) *int { return &v.LCSCells },
			"The product of the lengths of the strings of an LCS, each plus one."),
		row(PFMergeMaxKeys, number, 1, 1<<15, anyWork, func(v *Values) *int { return &v.UnionKeys },
			"The keys of one PFCOUNT or PFMERGE."),
		row(RandomMaxPicks, number, 1, 1<<20, math.MaxInt32, func(v *Values) *int { return &v.RepeatedPicks },
			"The size of a negative count in SRANDMEMBER, HRANDFIELD and ZRANDMEMBER."),
	}
}
