package membership

import (
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/consensus"
	"baton/cluster/store"
	"baton/fsm"
)

// Recovering a directory and restoring a backup both end here: a state that an
// earlier cluster made becomes the first snapshot of a new cluster of one.

// unknownAddr stands in for a peer address. A cluster of one corrects its own as soon as it leads.
const unknownAddr = "unknown:0"

// offline runs work on a data directory without starting a node. The halt that
// work is given ends it with an error, and never returns.
func offline(open func(store.Options) (*store.Store, error), o store.Options, work func(s *store.Store, halt func(error)) error) error {
	done := make(chan error, 1)
	end := func(err error) {
		select {
		case done <- err:
		default:
		}
	}
	o.Logger = hclog.NewNullLogger()
	o.Fail = func(err error) {
		end(err)
		runtime.Goexit()
	}
	var working sync.WaitGroup
	working.Go(func() {
		s, err := open(o)
		if err == nil {
			defer func() { end(errors.Join(err, s.Close())) }()
			err = work(s, o.Fail)
		} else {
			end(err)
		}
	})
	working.Wait()
	return <-done
}

// refound replaces all that a directory holds with machine, whose log ended at lastIndex.
//
// The new cluster id is stored before the snapshot that shrinks the membership
// takes effect. So an interruption never leaves a node that leads by itself
// under the id of a cluster that others still belong to.
func refound(s *store.Store, machine *fsm.Machine, peerAddr string, lastIndex uint64) error {
	self := s.Identity().NodeID
	// An index above 1 makes Raft send every later member the snapshot.
	index, term := max(lastIndex, s.Snapshots.Latest().Index, 1)+1, s.Log.Term()+1
	if err := dismissClients(machine, self, index); err != nil {
		return err
	}
	sink, err := consensus.CreateSnapshot(s, consensus.Position{Index: index, Term: term, Members: consensus.Members{{ID: self, Addr: peerAddr}}})
	if err != nil {
		return fmt.Errorf("cannot write to the data directory: %w", err)
	}
	err = machine.Snapshot().Save(sink)
	if err == nil {
		err = s.Log.RaiseTerm(term)
	}
	if err == nil {
		newID := clusterID([]store.Founder{{ID: self, Incarnation: rand.Text()}})
		err = s.UpdateIdentity(func(id *store.Identity) { id.ClusterID, id.Founders, id.Roster, id.Retired = newID, nil, nil, "" })
	}
	if err != nil {
		_ = sink.Cancel() // the next start removes what is left of it
		return fmt.Errorf("cannot write the new snapshot: %w", err)
	}
	// The log ends before this snapshot, so the next start discards it.
	if err := sink.Close(); err != nil {
		return fmt.Errorf("cannot write the new snapshot: %w", err)
	}
	return s.UpdateIdentity(func(id *store.Identity) { id.MayVote = true })
}

// dismissClients removes what the earlier cluster's clients held: their
// mailboxes, and with those their waits, watches and subscriptions, and then a
// pause of writes. Sentinel clients are no longer sent to that cluster, which may
// still be running. No time passes, so no key expires meanwhile.
func dismissClients(machine *fsm.Machine, self string, index uint64) error {
	var e fsm.Entry
	stamp := fsm.Stamp{NowUs: machine.NowUs()}
	for _, box := range machine.Mailboxes() {
		e.Close(box.ID)
	}
	e.Name("")
	e.Attach(fsm.Node{ID: self, EntryFormat: fsm.EntryFormat})
	if _, err := machine.Apply(index, e.Seal(stamp)); err != nil {
		return err
	}
	own := machine.Mailboxes()[0].ID
	exempt := fsm.Request{Client: 1, Flags: fsm.GivingBack} // from every access rule
	e.Request(own, 1, fsm.AppendCommand(exempt.AppendTo(nil), [][]byte{[]byte("CLIENT"), []byte("UNPAUSE")}))
	e.Close(own)
	_, err := machine.Apply(index, e.Seal(stamp))
	return err
}
