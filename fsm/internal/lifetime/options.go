package lifetime

import "baton/fsm/command"

// Words is a set of the options that SET, GETEX and their like share.
type Words uint16

// The options.
const (
	NX Words = 1 << iota
	XX
	IfEq
	FNX
	FXX
	Get
	KeepTTL
	Persist
	EX
	PX
	EXAT
	PXAT

	// Timed is the options that a time follows.
	Timed = EX | PX | EXAT | PXAT
)

// wordNamed returns an option, or 0, and the options that may not have come before it.
func wordNamed(keyword string) (word, excluded Words) {
	const ofKey, ofLifetime = NX | XX | IfEq, KeepTTL | Persist | Timed
	switch keyword {
	case "nx":
		return NX, ofKey &^ NX
	case "xx":
		return XX, ofKey &^ XX
	case "ifeq":
		return IfEq, ofKey
	case "fnx":
		return FNX, FXX
	case "fxx":
		return FXX, FNX
	case "get":
		return Get, 0
	case "keepttl":
		word = KeepTTL
	case "persist":
		word = Persist
	case "ex":
		word = EX
	case "px":
		word = PX
	case "exat":
		word = EXAT
	case "pxat":
		word = PXAT
	}
	return word, ofLifetime &^ word
}

// Options is the options of one call.
type Options struct {
	Given Words
	// Time follows one of Timed, and Expected follows IfEq.
	Time, Expected []byte
}

// ParseOptions lets an option repeat, but not contradict another. Even with an
// error, Given has the options up to the first that cannot be read.
func ParseOptions(args [][]byte, allowed Words) (o Options, err error) {
	for ; len(args) > 0; args = args[1:] {
		word, excluded := wordNamed(command.Keyword(args[0]))
		if word&allowed == 0 || word&(Timed|IfEq) != 0 && len(args) < 2 || word&(NX|XX) == 0 && o.Has(excluded) {
			return o, command.ErrSyntax
		}
		if o.Has(excluded) {
			err = command.ErrSyntax
		}
		switch o.Given |= word; {
		case word == IfEq:
			o.Expected, args = args[1], args[1:]
		case word&Timed != 0:
			o.Time, args = args[1], args[1:]
		}
	}
	return o, err
}

// Has reports whether any of the words was given.
func (o Options) Has(words Words) bool { return o.Given&words != 0 }

// Admit reports whether NX and XX let a key be written.
func (o Options) Admit(exists bool) bool { return exists && !o.Has(NX) || !exists && !o.Has(XX) }

// ExpireAtMs returns the time that the options name, or 0 if they name none.
func (o Options) ExpireAtMs(tx *command.Tx, commandName []byte, leastUnits int64) (int64, error) {
	if !o.Has(Timed) {
		return 0, nil
	}
	s := Scale{UnitMs: 1, Absolute: o.Has(EXAT | PXAT)}
	if o.Has(EX | EXAT) {
		s.UnitMs = 1000
	}
	return s.Parse(tx, commandName, o.Time, leastUnits)
}
