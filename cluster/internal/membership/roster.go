package membership

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"baton/cluster/peer"
	"baton/cluster/store"
)

// maxRemoved is how many removals are remembered. A process that was removed
// before those is still refused by the leader, which has Raft's configuration.
const maxRemoved = 16

// roster is the latest known record of each member, sorted by id. It is never
// changed in place. Rosters merge to the same result in any order, so nodes can
// pass them on freely: without a leader, and outside the log.
type roster []store.Record

// compare orders two records of one member, the later last.
func compare(a, b store.Record) int {
	rank := func(r store.Record) int {
		if r.Removed() {
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(a.Term, b.Term), cmp.Compare(a.Index, b.Index), cmp.Compare(rank(a), rank(b)),
		cmp.Compare(a.Incarnation, b.Incarnation), cmp.Compare(a.Moves, b.Moves), cmp.Compare(a.PeerAddr, b.PeerAddr))
}

// sameProcess reports whether two records differ at most in their point in the
// log, as they do when a directory was admitted twice.
func sameProcess(a, b store.Record) bool {
	a.Term, a.Index = b.Term, b.Index
	return a == b && !a.Removed()
}

func (r roster) search(id string) (int, bool) {
	return slices.BinarySearchFunc(r, id, func(m store.Record, id string) int { return cmp.Compare(m.ID, id) })
}

func (r roster) find(id string) (store.Record, bool) {
	if i, found := r.search(id); found {
		return r[i], true
	}
	return store.Record{}, false
}

// with returns the roster with those of the records that are news.
func (r roster) with(records ...store.Record) roster {
	merged := slices.Clone(r)
	for _, record := range records {
		if i, found := merged.search(record.ID); !found {
			merged = slices.Insert(merged, i, record)
		} else if compare(record, merged[i]) > 0 {
			merged[i] = record
		}
	}
	removed := slices.DeleteFunc(slices.Clone(merged), func(m store.Record) bool { return !m.Removed() })
	slices.SortStableFunc(removed, compare)
	forgotten := removed[:max(len(removed)-maxRemoved, 0)]
	return slices.DeleteFunc(merged, func(m store.Record) bool { return slices.Contains(forgotten, m) })
}

// succeeding returns a record of a new directory, moved past what is known of its member if it has to be.
func (r roster) succeeding(record store.Record) store.Record {
	if known, found := r.find(record.ID); found && cmp.Or(cmp.Compare(known.Term, record.Term), cmp.Compare(known.Index, record.Index)) >= 0 {
		record.Term, record.Index = known.Term, known.Index+1
	}
	return record
}

// addresses returns where the members are.
func (r roster) addresses() []peer.Address {
	var all []peer.Address
	for _, m := range r {
		if !m.Removed() {
			all = append(all, peer.Address{ID: m.ID, Addr: m.PeerAddr})
		}
	}
	return all
}

// word is a record as a card has it.
func word(r store.Record) string {
	return fmt.Sprintf("%s,%d,%d,%s,%d,%s", url.QueryEscape(r.ID), r.Term, r.Index, r.Incarnation, r.Moves, url.QueryEscape(r.PeerAddr))
}

// parseWord ignores fields after the last that it knows, which a later release may add.
func parseWord(word string) (r store.Record, ok bool) {
	const fields = 6
	f := strings.Split(word, ",")
	if len(f) < fields {
		return r, false
	}
	var errs [fields]error
	r.ID, errs[0] = url.QueryUnescape(f[0])
	r.Term, errs[1] = strconv.ParseUint(f[1], 10, 64)
	r.Index, errs[2] = strconv.ParseUint(f[2], 10, 64)
	r.Incarnation = f[3]
	r.Moves, errs[4] = strconv.ParseUint(f[4], 10, 64)
	r.PeerAddr, errs[5] = url.QueryUnescape(f[5])
	return r, r.ID != "" && errors.Join(errs[:]...) == nil
}

// fate says what has become of a directory whose member has a later record.
func fate(was, now store.Record) string {
	switch {
	case now.Removed():
		return "it was removed"
	case now.Incarnation == was.Incarnation:
		return "a copy of its directory was started at " + now.PeerAddr
	}
	return "it was replaced by a node with another directory, at " + now.PeerAddr
}

func dismissal(fate string) string {
	return "this node is no longer a member: " + fate + ". To make it one again, empty its directory and start it with --peers or --join"
}
