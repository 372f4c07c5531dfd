package memdisk

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"baton/internal/vfs"
	"baton/internal/wire"
)

// A log's file begins with two meta sectors, each of which says where the file
// ended at a commit. Changes follow: a header with a checksum, and a value without.
const (
	firstChange = 2 * sectorBytes
	metaBytes   = 2*8 + 4
	headerBytes = 4*8 + 4
	// The file is written anew when it is this much larger than twice its content.
	slackBytes = 32 << 10
)

// The kinds of change.
const (
	putRecord = iota
	putStable
	deleteRecords
)

var (
	errNotFound  = errors.New("not found") // Raft goes by this text
	errStructure = errors.New("the log's file is corrupt")
)

// log stands in for raft-boltdb, and has its weaknesses. A commit is two syncs.
// If the newer meta is damaged it falls back to the older, and loses a commit
// without an error. Damaged values are handed out as they are.
//
// It takes one write at a time.
type log struct {
	fs   vfs.FS
	path string
	// commits and end are those of the newer meta.
	commits  uint64
	end      int
	fellBack bool

	mu      sync.Mutex
	file    vfs.File
	records []place // by ascending key
	stable  map[string]place
}

// place is where a value is in the file.
type place struct {
	key          uint64
	offset, size int
}

func (m *mount) OpenLog(path string) (vfs.Log, error) {
	l := &log{fs: m, path: path}
	content, err := vfs.ReadFile(m, path)
	if errors.Is(err, os.ErrNotExist) || err == nil && len(content) == 0 {
		return l, l.rewrite(nil)
	} else if err != nil {
		return nil, err
	}
	if err := l.load(content); err != nil {
		return nil, err
	}
	return l, l.file.Sync() // as raft-boltdb does, by a commit
}

func (l *log) Torn() bool { return l.fellBack }

func appendSealed(dst []byte, fields ...uint64) []byte {
	from := len(dst)
	for _, field := range fields {
		dst = binary.BigEndian.AppendUint64(dst, field)
	}
	return binary.BigEndian.AppendUint32(dst, wire.Checksum(dst[from:]))
}

// unseal returns the fields at the front of b, or nil.
func unseal(b []byte, sizeBytes int) (fields []uint64) {
	if len(b) < sizeBytes || wire.Checksum(b[:sizeBytes-4]) != binary.BigEndian.Uint32(b[sizeBytes-4:]) {
		return nil
	}
	for field := range slices.Chunk(b[:sizeBytes-4], 8) {
		fields = append(fields, binary.BigEndian.Uint64(field))
	}
	return fields
}

func appendChange(dst []byte, kind, from, to uint64, value []byte) []byte {
	return append(appendSealed(dst, kind, from, to, uint64(len(value))), value...)
}

func (l *log) load(content []byte) error {
	l.end = 0
	for at := 0; at < firstChange; at += sectorBytes {
		if meta := unseal(content[min(at, len(content)):], metaBytes); meta == nil {
			l.fellBack = true
		} else if l.end == 0 || meta[0] > l.commits {
			l.commits, l.end = meta[0], int(meta[1])
		}
	}
	if l.end == 0 || l.end > len(content) {
		return errStructure
	}
	file, err := l.fs.OpenFile(l.path, os.O_RDWR)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.file, l.records, l.stable = file, nil, map[string]place{}
	return l.index(content[firstChange:l.end], firstChange)
}

// index notes the changes that the file has at an offset.
func (l *log) index(changes []byte, offset int) error {
	for len(changes) > 0 {
		header := unseal(changes, headerBytes)
		if header == nil {
			return errStructure
		}
		kind, from, to, size := header[0], header[1], header[2], int(header[3])
		value := place{from, offset + headerBytes, size}
		switch kind {
		case putRecord:
			l.records = slices.Replace(l.records, l.search(from), l.search(from+1), value)
		case putStable: // the value begins with its name, which is from bytes long
			l.stable[string(changes[headerBytes:][:from])] = value
		case deleteRecords:
			l.records = slices.Delete(l.records, l.search(from), l.search(to+1))
		}
		changes, offset = changes[headerBytes+size:], offset+headerBytes+size
	}
	return nil
}

func (l *log) search(key uint64) int {
	at, _ := slices.BinarySearchFunc(l.records, key, func(p place, key uint64) int { return cmp.Compare(p.key, key) })
	return at
}

func (l *log) commit(changes []byte) error {
	commits, end := l.commits+1, l.end+len(changes)
	for _, w := range []write{{l.end, changes}, {int(commits%2) * sectorBytes, appendSealed(nil, commits, uint64(end))}} {
		if _, err := l.file.WriteAt(w.data, int64(w.offset)); err != nil {
			return err
		}
		if err := l.file.Sync(); err != nil {
			return err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.commits, l.end = commits, end
	return l.index(changes, end-len(changes))
}

func (l *log) rewrite(changes []byte) error {
	meta := make([]byte, sectorBytes)
	appendSealed(meta[:0], l.commits, uint64(firstChange+len(changes)))
	content := slices.Concat(meta, meta, changes)
	if err := vfs.WriteFile(l.fs, l.path, content); err != nil {
		return err
	}
	return l.load(content)
}

// compact keeps the file in proportion to what it holds, so that damage at a random place often matters.
func (l *log) compact() error {
	var changes []byte
	keep := func(kind uint64, p place) {
		value, _ := l.read(p) // what is cut off stays lost
		changes = appendChange(changes, kind, p.key, 0, value)
	}
	for _, name := range slices.Sorted(maps.Keys(l.stable)) {
		keep(putStable, l.stable[name])
	}
	for _, p := range l.records {
		keep(putRecord, p)
	}
	if l.end < 2*len(changes)+slackBytes {
		return nil
	}
	return l.rewrite(changes)
}

func (l *log) read(p place) ([]byte, error) {
	value := make([]byte, p.size)
	if _, err := l.file.ReadAt(value, int64(p.offset)); errors.Is(err, io.EOF) {
		return value, errStructure
	}
	return value, nil
}

func (l *log) FirstIndex() (uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.records) == 0 {
		return 0, nil
	}
	return l.records[0].key, nil
}

func (l *log) LastIndex() (uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.records) == 0 {
		return 0, nil
	}
	return l.records[len(l.records)-1].key, nil
}

func (l *log) GetLog(key uint64, record *raft.Log) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := l.search(key)
	if at == len(l.records) || l.records[at].key != key {
		return raft.ErrLogNotFound
	}
	value, err := l.read(l.records[at])
	c := wire.Cursor{Rest: value}
	*record = raft.Log{Index: key, Term: c.Uint(), Type: raft.LogType(c.Byte()), Extensions: c.Bytes(), Data: c.Bytes()}
	return cmp.Or(err, c.Err)
}

func (l *log) StoreLog(record *raft.Log) error { return l.StoreLogs([]*raft.Log{record}) }

func (l *log) StoreLogs(records []*raft.Log) error {
	var changes []byte
	for _, r := range records {
		value := append(wire.AppendUint(nil, r.Term), byte(r.Type))
		changes = appendChange(changes, putRecord, r.Index, 0, wire.AppendBytes(wire.AppendBytes(value, r.Extensions), r.Data))
	}
	return l.commit(changes)
}

func (l *log) DeleteRange(from, to uint64) error {
	if err := l.commit(appendChange(nil, deleteRecords, from, to, nil)); err != nil {
		return err
	}
	return l.compact()
}

func (l *log) Set(name, value []byte) error {
	return l.commit(appendChange(nil, putStable, uint64(len(name)), 0, slices.Concat(name, value)))
}

func (l *log) Get(name []byte) ([]byte, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p, found := l.stable[string(name)]
	if !found {
		return nil, errNotFound
	}
	value, err := l.read(p)
	return value[len(name):], err
}

func (l *log) SetUint64(name []byte, value uint64) error {
	return l.Set(name, binary.BigEndian.AppendUint64(nil, value))
}

func (l *log) GetUint64(name []byte) (uint64, error) {
	value, err := l.Get(name)
	if err != nil {
		return 0, err
	}
	if len(value) != 8 {
		return 0, fmt.Errorf("%w: %s has %d bytes", errStructure, name, len(value))
	}
	return binary.BigEndian.Uint64(value), nil
}

func (l *log) Close() error { return nil }
