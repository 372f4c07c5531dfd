package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"path/filepath"
	"slices"
)

// The layout of a bbolt file. Only its two meta pages have checksums.
const (
	boltMagic   = 0xED0CDAED
	boltVersion = 2

	branchPage   = 0x01
	leafPage     = 0x02
	freeListPage = 0x10
	bucketFlag   = 0x01
	noFreeList   = ^uint64(0)

	// pageHeaderBytes is also the size of an element, and of a bucket's header.
	pageHeaderBytes = 16
	// maxBoltKeyBytes is above the length of every key that we store.
	maxBoltKeyBytes = 64
)

var native = binary.NativeEndian

type boltMeta struct {
	Magic, Version, PageBytes, Flags    uint32
	Root, Sequence, FreeList, Pages, Tx uint64
	Checksum                            uint64
}

// boltSchema gives the keys that each bucket may have, or nil if they are numbers.
type boltSchema map[string][]string

// boltChecker walks a file that bbolt has not opened yet. bbolt trusts every
// page: on a damaged one it loops, panics on a goroutine of its own, overwrites
// pages that are in use, or just sees fewer keys.
type boltChecker struct {
	file   io.ReaderAt
	meta   boltMeta
	schema boltSchema
	used   []bool
}

// checkBolt returns an error unless a file is a sound tree with the keys of a
// schema. It reports as torn one in which bbolt may ignore the last commit.
func checkBolt(path string, schema boltSchema) (torn bool, err error) {
	f, err := os.Open(path)
	if err != nil {
		return false, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return false, err
	}
	c := &boltChecker{file: f, schema: schema}
	if torn, err = c.chooseMeta(); err == nil {
		err = c.check(uint64(info.Size()))
	}
	if err != nil {
		return false, fmt.Errorf("%s is corrupt: %w", filepath.Base(path), err)
	}
	return torn, nil
}

func (c *boltChecker) readMeta(offset int64) (m boltMeta, valid bool) {
	stored, sum := make([]byte, binary.Size(m)), fnv.New64a()
	if _, err := c.file.ReadAt(stored, offset+pageHeaderBytes); err != nil {
		return m, false
	}
	_, _ = binary.Decode(stored, native, &m) // the size is right
	_, _ = sum.Write(stored[:len(stored)-8])
	return m, m.Magic == boltMagic && m.Version == boltVersion && m.Checksum == sum.Sum64()
}

func (c *boltChecker) chooseMeta() (torn bool, err error) {
	first, firstValid := c.readMeta(0)
	second, secondValid := c.readMeta(int64(first.PageBytes))
	for pageBytes := int64(1 << 10); !firstValid && !secondValid && pageBytes <= 64<<10; pageBytes *= 2 {
		second, secondValid = c.readMeta(pageBytes)
	}
	switch {
	case secondValid && (!firstValid || second.Tx > first.Tx):
		c.meta = second
	case firstValid:
		c.meta = first
	default:
		return false, errors.New("neither meta page is readable")
	}
	return !firstValid || !secondValid, nil
}

func (c *boltChecker) check(sizeBytes uint64) error {
	if want := c.meta.Pages * uint64(c.meta.PageBytes); sizeBytes < want {
		return fmt.Errorf("it has %d of its %d bytes", sizeBytes, want)
	}
	c.used = make([]bool, c.meta.Pages)
	if err := c.checkTree(c.meta.Root, "", nil, nil); err != nil || c.meta.FreeList == noFreeList {
		return err
	}
	return c.checkFreeList()
}

func (c *boltChecker) use(id uint64) error {
	if id < 2 || id >= c.meta.Pages || c.used[id] {
		return fmt.Errorf("page %d is out of range or used twice", id)
	}
	c.used[id] = true
	return nil
}

// page is a page with its overflow, or the like inside the value of a small bucket.
type page struct {
	*io.SectionReader
	// front is as much of it as has been read.
	front []byte
}

func (p page) kind() uint16 { return native.Uint16(p.front[8:]) }

func (p page) count() int64 { return int64(native.Uint16(p.front[10:])) }

// at returns nil for what is not inside the page.
func (p page) at(offset, sizeBytes int64) []byte {
	if offset+sizeBytes <= int64(len(p.front)) {
		return p.front[offset:][:sizeBytes]
	} else if offset+sizeBytes > p.Size() {
		return nil
	}
	b := make([]byte, sizeBytes)
	if _, err := p.ReadAt(b, offset); err != nil {
		return nil
	}
	return b
}

func (c *boltChecker) readPage(id uint64) (page, error) {
	if err := c.use(id); err != nil {
		return page{}, err
	}
	pageBytes := int64(c.meta.PageBytes)
	front := make([]byte, pageBytes)
	if _, err := c.file.ReadAt(front, int64(id)*pageBytes); err != nil {
		return page{}, err
	}
	if native.Uint64(front) != id {
		return page{}, fmt.Errorf("page %d has another number", id)
	}
	overflow := uint64(native.Uint32(front[12:]))
	for i := range overflow {
		if err := c.use(id + 1 + i); err != nil {
			return page{}, err
		}
	}
	return page{io.NewSectionReader(c.file, int64(id)*pageBytes, int64(1+overflow)*pageBytes), front}, nil
}

// element is a key with a child, in a branch, or with a value, in a leaf.
type element struct {
	key                 []byte
	child               uint64
	flags               uint32
	valueAt, valueBytes int64
}

// elements returns them if they fill the page as bbolt writes it, without gaps, and where they end.
func (p page) elements() (all []element, end int64, ok bool) {
	end = pageHeaderBytes * (1 + p.count())
	table := p.at(0, end)
	for at := int64(pageHeaderBytes); at < int64(len(table)); at += pageHeaderBytes {
		var e element
		fields := table[at:]
		if p.kind() == branchPage {
			e.child = native.Uint64(fields[8:])
		} else {
			e.flags, e.valueBytes, fields = native.Uint32(fields), int64(native.Uint32(fields[12:])), fields[4:]
		}
		keyAt, keyBytes := at+int64(native.Uint32(fields)), int64(native.Uint32(fields[4:]))
		if keyAt != end || keyBytes > maxBoltKeyBytes {
			return nil, 0, false
		}
		if e.key, e.valueAt = p.at(keyAt, keyBytes), keyAt+keyBytes; len(e.key) == 0 {
			return nil, 0, false
		}
		all, end = append(all, e), e.valueAt+e.valueBytes
	}
	if p.count() == 0 { // unless damage has hit the count, zeros follow
		return nil, end, p.kind() == leafPage && len(bytes.Trim(p.front[end:], "\x00")) == 0
	}
	return all, end, table != nil && end <= p.Size() && (p.kind() == branchPage || p.kind() == leafPage)
}

// checkTree checks a page of a bucket, whose keys go from low to below high, and
// all beneath it. The bucket "" holds the others.
func (c *boltChecker) checkTree(id uint64, bucket string, low, high []byte) error {
	p, err := c.readPage(id)
	if err != nil {
		return err
	}
	all, _, ok := p.elements()
	if !ok || !inOrder(all, low, high) {
		return fmt.Errorf("page %d is malformed", id)
	}
	for i, e := range all {
		switch {
		case p.kind() == leafPage:
			err = c.checkValue(p, e, bucket)
		case i+1 < len(all):
			err = c.checkTree(e.child, bucket, e.key, all[i+1].key)
		default:
			err = c.checkTree(e.child, bucket, e.key, high)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func inOrder(all []element, low, high []byte) bool {
	for i, e := range all {
		if order := bytes.Compare(e.key, low); order < 0 || order == 0 && i > 0 || high != nil && bytes.Compare(e.key, high) >= 0 {
			return false
		}
		low = e.key
	}
	return true
}

func (c *boltChecker) checkValue(p page, e element, bucket string) error {
	unknown := func() error { return fmt.Errorf("the key %q is unknown or malformed", e.key) }
	if keys := c.schema[bucket]; bucket != "" {
		if e.flags != 0 || keys == nil && len(e.key) != 8 || keys != nil && !slices.Contains(keys, string(e.key)) {
			return unknown()
		}
		return nil
	}
	value := p.at(e.valueAt, e.valueBytes)
	if _, known := c.schema[string(e.key)]; !known || e.flags != bucketFlag || len(value) < pageHeaderBytes {
		return unknown()
	}
	root, inline := native.Uint64(value), value[pageHeaderBytes:]
	if root != 0 && len(inline) == 0 {
		return c.checkTree(root, string(e.key), nil, nil)
	} else if root != 0 || len(inline) < pageHeaderBytes {
		return unknown()
	}
	p = page{io.NewSectionReader(bytes.NewReader(inline), 0, int64(len(inline))), inline}
	all, end, ok := p.elements()
	if !ok || end != p.Size() || p.kind() != leafPage || native.Uint64(inline) != 0 || native.Uint32(inline[12:]) != 0 || !inOrder(all, nil, nil) {
		return unknown()
	}
	for _, inner := range all {
		if err := c.checkValue(p, inner, string(e.key)); err != nil {
			return err
		}
	}
	return nil
}

func (c *boltChecker) checkFreeList() error {
	p, err := c.readPage(c.meta.FreeList)
	if err != nil {
		return err
	}
	at, count := int64(pageHeaderBytes), p.count()
	if count == 0xffff { // the real count comes first
		at, count = at+8, int64(min(native.Uint64(p.front[at:]), c.meta.Pages))
	}
	ids := p.at(at, 8*count)
	if ids == nil || p.kind() != freeListPage {
		return errors.New("its list of free pages is malformed")
	}
	for id := range slices.Chunk(ids, 8) {
		if err := c.use(native.Uint64(id)); err != nil {
			return err
		}
	}
	return nil
}
