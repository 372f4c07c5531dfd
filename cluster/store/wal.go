package store

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/raft"
	wal "github.com/hashicorp/raft-wal"

	"baton/internal/wire"
)

// cutType marks a record that withdraws all earlier ones from its key on. Its
// term repeats the key, since it has no checksum.
const cutType raft.LogType = 0xff

// walDisk is raft-wal, which commits with one sync.
//
// raft-wal numbers its records without gaps, and cannot read a segment again
// after it has cut that segment's tail. So it is only appended to and shortened
// at its head: each record carries its key, and a cut is a record too.
type walDisk struct {
	*wal.WAL
	files *walFiles

	mu     sync.RWMutex
	places []place // of the records in force, by ascending key
}

// place is where raft-wal has the record with a key.
type place struct{ key, number uint64 }

func openWAL(dir string, torn func() error) (checkedDisk, error) {
	files, err := openWALFiles(dir)
	if err != nil {
		return nil, err
	}
	d := &walDisk{files: files}
	err = survivePanic(func() (err error) {
		if d.WAL, err = files.openLog(torn); err != nil {
			return err
		}
		return d.findPlaces()
	})
	if err != nil {
		_ = d.Close()
		return nil, err
	}
	return d, nil
}

func (d *walDisk) unmarkedRun() bool { return d.files.unmarkedRun }

func (d *walDisk) findPlaces() error {
	first, _ := d.WAL.FirstIndex() // these fail only after Close
	last, _ := d.WAL.LastIndex()
	for number := max(first, 1); number <= last; number++ {
		var r raft.Log
		err := d.read(number, &r)
		switch at := d.search(r.Index); {
		case err != nil:
			return fmt.Errorf("record %d of the log is corrupt: %w", number, err)
		case r.Type == cutType && r.Term == r.Index:
			d.places = d.places[:at]
		case r.Type != cutType && at == len(d.places):
			d.places = append(d.places, place{r.Index, number})
		default:
			return fmt.Errorf("record %d of the log is out of order", number)
		}
	}
	return nil
}

// read returns a record with its key as its Index.
func (d *walDisk) read(number uint64, record *raft.Log) error {
	if err := d.WAL.GetLog(number, record); err != nil {
		return err
	}
	c := wire.Cursor{Rest: record.Extensions}
	record.Index = c.Uint()
	record.Extensions = c.Rest
	return c.Err
}

// append returns the number of the first of the records.
func (d *walDisk) append(records ...*raft.Log) (uint64, error) {
	last, _ := d.WAL.LastIndex()
	numbered := make([]*raft.Log, len(records))
	for i, r := range records {
		extensions := append(wire.AppendUint(nil, r.Index), r.Extensions...)
		numbered[i] = &raft.Log{Index: last + 1 + uint64(i), Term: r.Term, Type: r.Type, Data: r.Data, Extensions: extensions}
	}
	if err := d.WAL.StoreLogs(numbered); err != nil {
		return 0, d.files.explain(err)
	}
	return last + 1, nil
}

// search returns how many places come before a key.
func (d *walDisk) search(key uint64) int {
	at, _ := slices.BinarySearchFunc(d.places, key, func(p place, key uint64) int { return cmp.Compare(p.key, key) })
	return at
}

func (d *walDisk) ends() (first, last place) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if len(d.places) == 0 {
		return first, last
	}
	return d.places[0], d.places[len(d.places)-1]
}

func (d *walDisk) FirstIndex() (uint64, error) {
	first, _ := d.ends()
	return first.key, nil
}

func (d *walDisk) LastIndex() (uint64, error) {
	_, last := d.ends()
	return last.key, nil
}

func (d *walDisk) GetLog(key uint64, record *raft.Log) error {
	var found place
	d.mu.RLock()
	if at := d.search(key); at < len(d.places) {
		found = d.places[at]
	}
	d.mu.RUnlock()
	if found.key != key {
		return raft.ErrLogNotFound
	}
	return d.read(found.number, record)
}

func (d *walDisk) StoreLog(record *raft.Log) error { return d.StoreLogs([]*raft.Log{record}) }

func (d *walDisk) StoreLogs(records []*raft.Log) error {
	number, err := d.append(records...)
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for i, r := range records {
		d.places = append(d.places, place{r.Index, number + uint64(i)})
	}
	return nil
}

// DeleteRange deletes the tail if the range reaches the last key, and otherwise the head.
func (d *walDisk) DeleteRange(from, to uint64) (err error) {
	var cut uint64
	if _, last := d.ends(); to >= last.key {
		if cut, err = d.append(&raft.Log{Index: from, Term: from, Type: cutType}); err != nil {
			return err
		}
	}
	d.mu.Lock()
	if cut != 0 {
		d.places = d.places[:d.search(from)]
	} else {
		d.places = d.places[d.search(to+1):]
	}
	d.mu.Unlock()
	first, _ := d.ends()
	return d.WAL.DeleteRange(1, cmp.Or(first.number, cut)-1)
}

func (d *walDisk) Close() (err error) {
	if d.WAL != nil {
		err = d.WAL.Close()
	}
	return errors.Join(err, d.files.close())
}
