package store

import (
	"bytes"
	"encoding/binary"
	"slices"

	"baton/internal/wire"
)

// trailerBytes is a zero, which no address has, and a checksum.
const trailerBytes = 5

// sealedValues puts a checksum after the term and after each part of the vote.
// Builds without checksums read the first eight bytes of a number, and at worst
// fail to recognise the candidate. They write the term at each start, without one.
type sealedValues struct {
	Disk
	// unmarked is true if such a build was the last to write the term.
	unmarked bool
}

func sealValues(disk Disk) *sealedValues {
	term, _ := disk.Get([]byte(termKey)) // reading it again reports the error
	return &sealedValues{Disk: disk, unmarked: len(term) <= 8}
}

func withTrailer(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Concat(value, []byte{0}), wire.Checksum(slices.Concat(key, value)))
}

func (d *sealedValues) Set(key, value []byte) error { return d.Disk.Set(key, withTrailer(key, value)) }

func (d *sealedValues) Get(key []byte) ([]byte, error) {
	stored, err := d.Disk.Get(key)
	if err != nil {
		return nil, err
	}
	if value := stored[:max(len(stored)-trailerBytes, 0)]; bytes.Equal(stored, withTrailer(key, value)) {
		return value, nil
	}
	if !d.unmarked {
		return nil, wire.ErrChecksum
	}
	return stored, nil
}

func (d *sealedValues) SetUint64(key []byte, value uint64) error {
	return d.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

func (d *sealedValues) GetUint64(key []byte) (uint64, error) {
	value, err := d.Get(key)
	if err != nil {
		return 0, err
	}
	if len(value) != 8 {
		return 0, wire.ErrChecksum
	}
	return binary.BigEndian.Uint64(value), nil
}

func (d *sealedValues) unmarkedRun() bool { return d.unmarked }
