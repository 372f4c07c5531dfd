package command

import (
	"bytes"
	"math"
	"strconv"

	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// Is reports whether arg is word, in any letter case. word is in lower case.
func Is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if lower(c) != word[i] {
			return false
		}
	}
	return true
}

// Keyword returns arg in lower case, for a switch. Long text is cut short.
func Keyword(arg []byte) string { return string(appendLower(make([]byte, 0, maxNameBytes), arg)) }

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// ParseInt reads an integer in its one canonical form: no plus sign, blank or
// leading zero.
func ParseInt(arg []byte) (int64, error) {
	const maxBytes = len("-9223372036854775808")
	digits := bytes.TrimPrefix(arg, []byte("-"))
	if len(digits) == 0 || len(arg) > maxBytes || digits[0] < '0' || digits[0] > '9' || digits[0] == '0' && len(arg) > 1 {
		return 0, ErrNotInteger
	}
	n, err := strconv.ParseInt(wire.View(arg), 10, 64)
	if err != nil {
		return 0, ErrNotInteger
	}
	return n, nil
}

// ParseRange reads an integer from least to most.
func ParseRange(arg []byte, least, most int64) (int64, error) {
	n, err := ParseInt(arg)
	if err == nil && (n < least || n > most) {
		return 0, Errorf("ERR value is out of range, value must between %d and %d", least, most)
	}
	return n, err
}

// ParseAtLeast reads an integer of at least least. Anything else gives problem.
func ParseAtLeast(arg []byte, least int64, problem Error) (int64, error) {
	n, err := ParseInt(arg)
	if err != nil || n < least {
		return 0, problem
	}
	return n, nil
}

// ParseFloat reads a float as C's strtod does. It takes infinities, but not NaN
// or a number too large or too small for a float64.
func ParseFloat(arg []byte) (float64, error) {
	text, exponent := wire.View(arg), "eE"
	if bytes.ContainsAny(arg, "xX") {
		if exponent = "pP"; !bytes.ContainsAny(arg, exponent) {
			text += "p0" // Go requires an exponent in hexadecimal
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) || bytes.IndexByte(arg, '_') >= 0 {
		return 0, ErrNotFloat
	}
	if f == 0 {
		if end := bytes.IndexAny(arg, exponent); end >= 0 && bytes.ContainsAny(arg[:end], "123456789") {
			return 0, ErrNotFloat
		}
	}
	return f, nil
}

// ParseDB reads a database number.
func ParseDB(arg []byte) (int, error) {
	n, err := ParseRange(arg, math.MinInt32, math.MaxInt32)
	if err == nil && (n < 0 || n >= keyspace.Databases) {
		return 0, ErrDBIndex
	}
	return int(n), err
}

const (
	errTimeoutNegative Error = "ERR timeout is negative"
	errTimeoutRange    Error = "ERR timeout is out of range"
)

// DeadlineInSeconds reads a timeout in fractional seconds and returns when it
// ends, or 0 for never.
func (tx *Tx) DeadlineInSeconds(arg []byte) (deadlineMs int64, err error) {
	seconds, err := ParseFloat(arg)
	if err != nil {
		return 0, Error("ERR timeout is not a float or out of range")
	}
	switch ms := math.Ceil(seconds * 1000); {
	case ms >= math.MaxInt64:
		return 0, errTimeoutRange
	case ms < 0:
		return 0, errTimeoutNegative
	default:
		return tx.deadline(int64(ms))
	}
}

// DeadlineInMs reads a timeout in whole milliseconds and returns when it ends,
// or 0 for never.
func (tx *Tx) DeadlineInMs(arg []byte) (deadlineMs int64, err error) {
	ms, err := ParseInt(arg)
	if err != nil {
		return 0, Error("ERR timeout is not an integer or out of range")
	}
	return tx.deadline(ms)
}

func (tx *Tx) deadline(timeoutMs int64) (int64, error) {
	switch {
	case timeoutMs < 0:
		return 0, errTimeoutNegative
	case timeoutMs > math.MaxInt64-tx.NowMs():
		return 0, errTimeoutRange
	case timeoutMs == 0:
		return 0, nil
	}
	return tx.NowMs() + timeoutMs, nil
}

// Scan is the arguments that SCAN, HSCAN, SSCAN and ZSCAN share.
type Scan struct {
	Cursor uint64
	Count  int

	pattern string
}

// ParseCursor reads the cursor of a scan, and sets the default options.
func ParseCursor(arg []byte) (Scan, error) {
	const defaultCount = 10
	cursor, err := strconv.ParseUint(string(arg), 10, 64)
	if err != nil {
		return Scan{}, Error("ERR invalid cursor")
	}
	return Scan{Cursor: cursor, Count: defaultCount, pattern: "*"}, nil
}

// ParseOptions reads MATCH and COUNT. Any other option goes to other, which
// returns how many arguments it took; other may be nil.
func (s *Scan) ParseOptions(options [][]byte, other func(options [][]byte) (int, error)) error {
	for len(options) > 0 {
		taken := 2
		switch {
		case Is(options[0], "match") && len(options) > 1:
			s.pattern = string(options[1])
		case Is(options[0], "count") && len(options) > 1:
			count, err := ParseInt(options[1])
			if err != nil {
				return err
			}
			if count < 1 {
				return ErrSyntax
			}
			s.Count = int(count)
		case other == nil:
			return ErrSyntax
		default:
			var err error
			if taken, err = other(options); err != nil {
				return err
			}
		}
		options = options[taken:]
	}
	return nil
}

// Matches reports whether name passes MATCH. Check tx.Spent.Globs.Err afterwards.
func (s *Scan) Matches(tx *Tx, name string) bool {
	const visitNs = 500
	tx.Charge(visitNs)
	return tx.Spent.Globs.MatchName(s.pattern, name)
}

// ScanReply writes the reply of a scan.
func (tx *Tx) ScanReply(next uint64, found []string) {
	tx.Out.Array(2)
	tx.Out.BulkString(strconv.FormatUint(next, 10))
	tx.Out.Strings(found...)
}
