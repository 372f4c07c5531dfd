package store

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"baton/internal/vfs"
)

const (
	// verdictName is there from the moment that damage is found until the files are set aside.
	verdictName = "damage.json"
	asideNaming = "damaged-%d"
)

// dataNames is what is set aside. The identity goes last, so that what an
// interruption leaves is never taken for a new directory.
var dataNames = []string{logFile, walDir, snapshotsDir, markName, contactsName, identityName}

// verdict is the decision to set a directory's files aside.
type verdict struct {
	Healing  Healing `json:"healing"`
	LogStore Kind    `json:"log_store"`
}

// condemn records that a damaged directory is to be healed, unless the other nodes cannot do that.
func condemn(o Options, damage *DamageError) {
	id, _ := ReadIdentityOn(o.FS, o.Dir) // it may be what is damaged
	v := verdict{Healing: planHealing(id, readContacts(o)), LogStore: cmp.Or(id.LogStore, BoltDB)}
	if id.NodeID == "" && vfs.Exists(o.FS, filepath.Join(o.Dir, walDir)) {
		v.LogStore = WAL
	}
	v.Healing.Cause, v.Healing.Aside = damage.Cause.Error(), fmt.Sprintf(asideNaming, slices.Max(append(listAside(o), 0))+1)
	if text, err := seal(v); err == nil && o.Heal && id.Retired == "" && v.Healing.canElectWithout(o.NodeID) {
		damage.HealsAtStart = vfs.WriteFile(o.FS, filepath.Join(o.Dir, verdictName), text) == nil
	}
}

// planHealing takes each fact from the best of the files that are still readable.
func planHealing(id Identity, known contacts) Healing {
	h := Healing{Members: id.Founders}
	if id.Healing != nil {
		h = *id.Healing
	}
	if h.ClusterID = cmp.Or(known.ClusterID, id.ClusterID, h.ClusterID); known.Voters != nil {
		h.Members = known.Voters
	}
	h.Members = slices.Clone(h.Members)
	for _, r := range id.Roster {
		if at := slices.IndexFunc(h.Members, func(m Founder) bool { return m.ID == r.ID }); at >= 0 && r.PeerAddr != "" {
			h.Members[at].PeerAddr = r.PeerAddr
		}
	}
	return h
}

// canElectWithout reports whether the other voters are a majority. If not, a node without its data would wait for ever.
func (h Healing) canElectWithout(self string) bool {
	others := slices.DeleteFunc(slices.Clone(h.Members), func(m Founder) bool { return m.ID == self })
	return len(others) > len(h.Members)/2
}

// listAside returns the numbers of the copies that have been set aside, ascending.
func listAside(o Options) (numbers []int) {
	names, _ := o.FS.ReadDir(o.Dir) // the next write reports what is wrong
	for _, name := range names {
		var number int
		if _, err := fmt.Sscanf(name, asideNaming, &number); err == nil && name == fmt.Sprintf(asideNaming, number) {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// setAside carries out the verdict, if there is one. It can be interrupted at any point.
func setAside(o Options) error {
	path := filepath.Join(o.Dir, verdictName)
	text, err := vfs.ReadFile(o.FS, path)
	var v verdict
	switch {
	case errors.Is(err, os.ErrNotExist):
		return nil
	case err != nil:
		return explainOpening(o.Dir, err)
	case unseal(text, &v) != nil:
		return Damaged(o.Dir, errors.New(verdictName+" is unreadable"))
	case !o.Heal:
		return &DamageError{Dir: o.Dir, Cause: errors.New(v.Healing.Cause), HealsAtStart: true}
	}
	if err := errors.Join(pruneAside(o, v.Healing.Aside), moveFiles(o, filepath.Join(o.Dir, v.Healing.Aside))); err != nil {
		return cannotWrite(err)
	}
	o.LogStore = v.LogStore
	if err := newIdentity(o).UpdateIdentity(func(id *Identity) { id.Healing = &v.Healing }); err != nil {
		return err
	}
	if err := errors.Join(o.FS.RemoveAll(path), o.FS.SyncDir(o.Dir)); err != nil {
		return cannotWrite(err)
	}
	return nil
}

// pruneAside leaves one earlier copy beside the next, since each may be as large
// as the data. That is the latest of a node that had caught up, or may have.
func pruneAside(o Options, next string) error {
	kept := false
	for _, number := range slices.Backward(listAside(o)) {
		name := fmt.Sprintf(asideNaming, number)
		id, err := ReadIdentityOn(o.FS, filepath.Join(o.Dir, name))
		switch {
		case name == next:
		case !kept && (err != nil || id.MayVote || id.Doubt):
			kept = true
		default:
			if err := o.FS.RemoveAll(filepath.Join(o.Dir, name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func moveFiles(o Options, aside string) error {
	if err := o.FS.MkdirAll(aside); err != nil {
		return err
	}
	for _, name := range dataNames {
		from, to := filepath.Join(o.Dir, name), filepath.Join(aside, name)
		if vfs.Exists(o.FS, to) {
			continue
		}
		if err := o.FS.Rename(from, to); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return errors.Join(o.FS.SyncDir(aside), o.FS.SyncDir(o.Dir))
}
