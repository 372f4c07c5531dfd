package geo

import (
	"cmp"
	"slices"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/fsm/zsets"
	"baton/internal/resp"
)

// maxEdgeTests bounds a search by polygon, which tests each member near it
// against each edge. Any other search does a constant amount for each member.
const maxEdgeTests = 1 << 27

var errTooManyEdgeTests = command.Limitf("", "ERR the polygon's vertices times the members near it exceed the limit of %d", maxEdgeTests)

// The work for each member near the area, sorting included, for each edge that it
// is tested against, and for finding the cells.
const (
	memberNs = 500
	edgeNs   = 3
	coverNs  = 3000
)

// match is a member that a search found.
type match struct {
	member        string
	score, meters float64
}

// search is the handler of GEOSEARCH, GEORADIUS and their variants.
func (d dialect) search(tx *command.Tx, args [][]byte) error {
	q, err := d.parse(tx, args)
	if err != nil {
		return err
	}
	matches, err := q.find(tx)
	if err != nil {
		return err
	}
	if matches = q.arrange(matches); q.storing {
		q.store(tx, matches)
	} else {
		tx.Charge(len(matches) * q.detailsNs())
		q.reply(tx.Out, matches)
	}
	return nil
}

func (q *query) find(tx *command.Tx) (matches []match, err error) {
	if q.source == nil {
		return nil, nil
	}
	edges, _ := q.shape.(polygon)
	edgeTests := 0
	tx.Charge(coverNs)
	for _, c := range q.shape.cells(q.center) {
		for member, score := range q.source.Between(c.scores()) {
			if edgeTests += len(edges); edgeTests > maxEdgeTests {
				return nil, errTooManyEdgeTests
			}
			tx.Charge(memberNs + edgeNs*len(edges))
			if meters, inside := q.shape.locate(q.center, pointOf(score)); inside {
				matches = append(matches, match{member, score, meters})
			}
			if q.any && len(matches) == q.count {
				return matches, nil
			}
		}
	}
	return matches, nil
}

// arrange sorts the matches and keeps as many as were asked for.
func (q *query) arrange(matches []match) []match {
	direction := q.direction
	if q.count > 0 && !q.any {
		direction = cmp.Or(direction, 1) // the nearest
	}
	if direction != 0 {
		slices.SortFunc(matches, func(a, b match) int {
			if a.meters != b.meters {
				return direction * cmp.Compare(a.meters, b.meters)
			}
			return cmp.Or(cmp.Compare(a.score, b.score), cmp.Compare(a.member, b.member))
		})
	}
	if q.count > 0 {
		return matches[:min(len(matches), q.count)]
	}
	return matches
}

// detailsNs returns the work of formatting the numbers of one match.
func (q *query) detailsNs() int {
	if q.detailed() {
		return memberNs
	}
	return 0
}

func (q *query) reply(out *resp.Writer, matches []match) {
	width := 1
	for _, with := range [...]bool{q.withDistance, q.withScore, q.withPoint} {
		if with {
			width++
		}
	}
	out.Array(len(matches))
	for _, m := range matches {
		if q.detailed() {
			out.Array(width)
		}
		out.BulkString(m.member)
		if q.withDistance {
			writeDistance(out, m.meters/q.unitMeters)
		}
		if q.withScore {
			out.Int64(int64(m.score))
		}
		if q.withPoint {
			writePoint(out, pointOf(m.score))
		}
	}
}

func (q *query) store(tx *command.Tx, matches []match) {
	result := zsets.New()
	for _, m := range matches {
		if q.storeDistance {
			m.score = m.meters / q.unitMeters
		}
		collection.ChargeResult(tx, len(m.member))
		result.Insert(m.member, m.score)
	}
	event := "georadiusstore"
	if q.radiusAt == 0 {
		event = "geosearchstore"
	}
	collection.Store(tx, q.destination, result, settings.EventSortedSet, event)
}
