package texts

import (
	"slices"

	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/resp"
)

// cellNs is the work for each pair of a byte of one string and a byte of the other.
const cellNs = 5

type lcsOptions struct {
	length, indexes, withLengths bool
	minLength                    int64
}

// run is a stretch of the subsequence that is contiguous in both strings.
type run struct{ inA, inB, length int }

func lcs(tx *command.Tx, args [][]byte) error {
	a, errA := command.Read[*String](tx, args[1])
	b, errB := command.Read[*String](tx, args[2])
	if errA != nil || errB != nil {
		return command.Error("ERR The specified keys must contain string values")
	}
	o, err := parseLCSOptions(args[3:])
	if err != nil {
		return err
	}
	cells := (a.Len() + 1) * (b.Len() + 1)
	if limit := tx.Settings.LCSCells; cells > limit {
		return command.Limitf(settings.LCSMaxCells, "ERR String too long for LCS: the product of the lengths must be below %d", limit)
	}
	tx.Charge(cells * cellNs)
	text := a.Bytes()
	runs, length := commonRuns(text, b.Bytes())
	switch {
	case o.length:
		tx.Out.Int(length)
	case o.indexes:
		o.replyWithRuns(tx.Out, runs, length)
	default:
		common := make([]byte, 0, length)
		for _, r := range slices.Backward(runs) {
			common = append(common, text[r.inA:r.inA+r.length]...)
		}
		tx.Out.Bulk(common)
	}
	return nil
}

func parseLCSOptions(args [][]byte) (o lcsOptions, err error) {
	for ; len(args) > 0; args = args[1:] {
		switch keyword := command.Keyword(args[0]); {
		case keyword == "len":
			o.length = true
		case keyword == "idx":
			o.indexes = true
		case keyword == "withmatchlen":
			o.withLengths = true
		case keyword == "minmatchlen" && len(args) > 1:
			args = args[1:]
			if o.minLength, err = command.ParseInt(args[0]); err != nil {
				return o, err
			}
		default:
			return o, command.ErrSyntax
		}
	}
	if o.length && o.indexes {
		return o, command.Error("ERR If you want both the length and indexes, please just use IDX.")
	}
	return o, nil
}

func (o lcsOptions) replyWithRuns(out *resp.Writer, runs []run, length int) {
	runs = slices.DeleteFunc(runs, func(r run) bool { return int64(r.length) < o.minLength })
	out.Map(2)
	out.BulkString("matches")
	out.Array(len(runs))
	for _, r := range runs {
		if o.withLengths {
			out.Array(3)
		} else {
			out.Array(2)
		}
		for _, start := range [...]int{r.inA, r.inB} {
			out.Array(2)
			out.Int(start)
			out.Int(start + r.length - 1)
		}
		if o.withLengths {
			out.Int(r.length)
		}
	}
	out.BulkString("len")
	out.Int(length)
}

// commonRuns returns a longest common subsequence, last run first, and its
// length. Among several it picks the one that Valkey does.
func commonRuns(a, b []byte) (runs []run, length int) {
	if len(a) == 0 || len(b) == 0 {
		return nil, 0
	}
	dropA := chooseDrops(a, b)
	for i, j := len(a)-1, len(b)-1; i >= 0 && j >= 0; {
		switch cell := i*len(b) + j; {
		case a[i] == b[j]:
			if last := len(runs) - 1; last >= 0 && runs[last].inA == i+1 && runs[last].inB == j+1 {
				runs[last] = run{i, j, runs[last].length + 1}
			} else {
				runs = append(runs, run{i, j, 1})
			}
			i, j, length = i-1, j-1, length+1
		case dropA[cell/8]>>(cell%8)&1 == 1:
			i--
		default:
			j--
		}
	}
	return runs, length
}

// chooseDrops returns a bit for each pair of prefixes that end in different
// bytes: whether dropping the last of a leaves more in common than dropping the last of b.
func chooseDrops(a, b []byte) []byte {
	dropA := make([]byte, len(a)*len(b)/8+1)
	row := make([]uint16, len(b)) // lcs-max-cells keeps the shorter string below 2^16
	for i := range a {
		var left, diagonal uint16
		for j, above := range row {
			if a[i] == b[j] {
				left = diagonal + 1
			} else if cell := i*len(b) + j; above > left {
				left = above
				dropA[cell/8] |= 1 << (cell % 8)
			}
			row[j], diagonal = left, above
		}
	}
	return dropA
}
