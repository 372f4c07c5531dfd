package geo

import (
	"slices"
	"strconv"

	"baton/fsm/command"
	"baton/fsm/zsets"
	"baton/internal/resp"
)

// geoadd is ZADD, with points in place of scores.
func geoadd(tx *command.Tx, args [][]byte) error {
	var nx, xx bool
	places := args[2:]
	for ; len(places) > 0; places = places[1:] {
		option := command.Keyword(places[0])
		if option != "nx" && option != "xx" && option != "ch" {
			break
		}
		nx, xx = nx || option == "nx", xx || option == "xx"
	}
	if len(places)%3 != 0 || nx && xx {
		return command.ErrSyntax
	}
	tx.Charge(len(places) / 3 * memberNs)
	scored := slices.Clone(args[:len(args)-len(places)])
	for place := range slices.Chunk(places, 3) {
		p, err := parsePoint(place)
		if err != nil {
			return err
		}
		scored = append(scored, strconv.AppendUint(nil, cellAt(p, scoreDepth).bits(), 10), place[2])
	}
	return zsets.Add(tx, scored)
}

// find returns where a member is. The set may be nil.
func find(z *zsets.SortedSet, member []byte) (p point, found bool) {
	if z == nil {
		return p, false
	}
	score, found := z.Score(member)
	return pointOf(score), found
}

// describing makes the handler of a command that replies for each of some members.
func describing(present func(*resp.Writer, point), missing func(*resp.Writer)) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		z, err := command.Read[*zsets.SortedSet](tx, args[1])
		tx.Charge((len(args) - 2) * memberNs)
		tx.Out.Array(len(args) - 2)
		for _, member := range args[2:] {
			if p, found := find(z, member); found {
				present(tx.Out, p)
			} else {
				missing(tx.Out)
			}
		}
		return err
	}
}

func writeHash(out *resp.Writer, p point) { out.Bulk(standardHash(p)) }

func geodist(tx *command.Tx, args [][]byte) (err error) {
	unitMeters := 1.0
	if len(args) > 5 {
		return command.ErrSyntax
	}
	if len(args) == 5 {
		if unitMeters, err = parseUnit(args[4]); err != nil {
			return err
		}
	}
	z, err := command.Read[*zsets.SortedSet](tx, args[1])
	a, foundA := find(z, args[2])
	b, foundB := find(z, args[3])
	if foundA && foundB {
		writeDistance(tx.Out, metersBetween(a, b)/unitMeters)
	} else {
		tx.Out.Null()
	}
	return err
}
