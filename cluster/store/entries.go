package store

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/hashicorp/raft"

	"baton/internal/wire"
)

// checksum covers all of an entry. It is stored in the entry's Extensions,
// because raft-boltdb has no checksums of its own.
func checksum(e *raft.Log) []byte {
	fields := binary.BigEndian.AppendUint64(make([]byte, 0, 24), e.Index)
	fields = append(binary.BigEndian.AppendUint64(fields, e.Term), byte(e.Type))
	fields = binary.BigEndian.AppendUint32(fields, wire.Checksum(e.Data))
	return binary.BigEndian.AppendUint32(fields[:0], wire.Checksum(fields))
}

func writeEntries(disk Disk, entries []*raft.Log) error {
	records := make([]*raft.Log, 0, len(entries)+spacers)
	for _, e := range entries {
		records = appendRecords(records, e)
	}
	return disk.StoreLogs(records)
}

func readEntry(disk Disk, index uint64, e *raft.Log) error {
	*e = raft.Log{}
	err := survivePanic(func() error {
		sum, err := joinRecords(disk, index, e)
		if err == nil && !bytes.Equal(sum, checksum(e)) {
			return wire.ErrChecksum
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("log entry %d is corrupt: %w", index, err)
	}
	return nil
}
