package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"

	"baton/internal/vfs"
	"baton/internal/wire"
)

const (
	// A segment is a header and frames, each of which has a header and is padded to a multiple of its size.
	segmentHeaderBytes = 32
	frameHeaderBytes   = 8
	// tornName keeps the latest segment in which no record was whole.
	tornName = "torn"
)

// checkTail returns an error if a segment is lost, and reports whether the last one ends in a broken write.
func (f *walFiles) checkTail(state types.PersistentState) (torn bool, err error) {
	present, err := f.List()
	if err != nil {
		return false, err
	}
	for id := range present {
		if id >= state.NextSegmentID { // raft-wal lists a segment before it creates the file, and would delete this one
			return false, errors.New("the log's list of segments is out of date")
		}
	}
	if len(state.Segments) == 0 {
		return false, nil
	}
	content, err := os.ReadFile(f.pathOf(state.Segments[len(state.Segments)-1]))
	if errors.Is(err, os.ErrNotExist) {
		return false, nil
	}
	return wholeBytes(content) < len(content), err
}

// wholeBytes returns how much of a segment consists of commits whose checksums hold.
func wholeBytes(content []byte) (whole int) {
	for at := segmentHeaderBytes; at+frameHeaderBytes <= len(content); at += frameHeaderBytes {
		switch field := binary.LittleEndian.Uint32(content[at+4:]); content[at] {
		case segment.FrameEntry, segment.FrameIndex:
			at += (int(field) + frameHeaderBytes - 1) / frameHeaderBytes * frameHeaderBytes
		case segment.FrameCommit:
			if wire.Checksum(content[whole:at]) != field {
				return whole
			}
			whole = at + frameHeaderBytes
		default:
			return whole
		}
	}
	return whole
}

func (f *walFiles) pathOf(info types.SegmentInfo) string {
	return filepath.Join(f.dir, segment.FileName(info))
}

// sealTail ends the last segment and starts another. Otherwise raft-wal would
// append before the rest of a torn write, and later take that rest for records.
// It would also refuse all appends after a crash between two segments.
func (f *walFiles) sealTail(state types.PersistentState) error {
	if len(state.Segments) == 0 {
		return nil
	}
	tail := &state.Segments[len(state.Segments)-1]
	last, err := f.lastRecord(*tail)
	if err != nil {
		return err
	}
	if synced, _ := f.meta.GetStable([]byte(syncedKey)); last < (&wire.Cursor{Rest: synced}).Uint() {
		return fmt.Errorf("record %d of the log is corrupt or missing", last+1)
	}
	path := f.pathOf(*tail)
	if last < tail.BaseIndex { // raft-wal creates it again
		if info, err := os.Stat(path); err == nil && info.Size() > 0 {
			return os.Rename(path, filepath.Join(f.dir, tornName))
		}
		return os.RemoveAll(path)
	}
	if err := errors.Join(syncFile(path), vfs.OS{}.SyncDir(f.dir)); err != nil {
		return err
	}
	// An index block may be torn, so IndexStart stays 0.
	tail.SealTime, tail.MaxIndex = time.Now(), last
	state.Segments = append(state.Segments, types.SegmentInfo{
		ID: state.NextSegmentID, BaseIndex: tail.MaxIndex + 1, MinIndex: tail.MaxIndex + 1,
		Codec: tail.Codec, SizeLimit: segmentBytes, CreateTime: time.Now(),
	})
	state.NextSegmentID++
	return f.meta.CommitState(state)
}

func syncFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// lastRecord returns the number of the last whole record in or before a segment.
func (f *walFiles) lastRecord(tail types.SegmentInfo) (uint64, error) {
	w, err := f.RecoverTail(tail)
	if errors.Is(err, os.ErrNotExist) {
		return tail.BaseIndex - 1, nil
	} else if err != nil {
		return 0, err
	}
	return max(w.LastIndex(), tail.BaseIndex-1), w.Close()
}
