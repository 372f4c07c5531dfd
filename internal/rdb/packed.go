package rdb

import (
	"encoding/binary"
	"math"
	"strconv"
)

const (
	// maxPackedBytes bounds a string that packs many elements, since it is read
	// whole. By default a server packs 8 KiB, or one element that is larger.
	maxPackedBytes = 256 << 20

	packedEnd           = 0xff
	longLength          = 0xfe // in a ziplist or a zipmap, four bytes of length follow
	listpackHeaderBytes = 6
	uncounted           = math.MaxUint16
)

// packing is a way to pack elements into one string.
type packing uint8

const (
	listpack packing = iota
	ziplist
	zipmap
	intset
)

func (p packing) String() string { return [...]string{"listpack", "ziplist", "zipmap", "intset"}[p] }

// unpacker goes through the items of a packed string.
type unpacker struct {
	d       *Decoder
	packing packing
	rest    []byte // without the end mark
	claimed int64  // the number of items, or -1 if it is not stored
	taken   int64
	width   int // of an intset's items
}

// unpack reads a packed string and checks its header.
func (d *Decoder) unpack(packing packing) unpacker {
	var fits bool
	if d.packed, fits = d.text(d.packed, maxPackedBytes); !fits {
		d.failf("a %v is larger than the limit of %d bytes", packing, maxPackedBytes)
	}
	u := unpacker{d: d, packing: packing, rest: d.packed, claimed: -1}
	switch packing {
	case intset:
		width, count := u.unsigned(4), u.unsigned(4)
		u.check((width == 2 || width == 4 || width == 8) && width*count == int64(len(u.rest)))
		u.width = int(width)
		return u
	case zipmap:
		u.take(1) // a count that is not always kept
	case listpack, ziplist:
		u.check(u.unsigned(4) == int64(len(d.packed)))
		if packing == ziplist {
			u.take(4) // where the last item starts
		}
		if count := u.unsigned(2); count != uncounted {
			u.claimed = count
		}
	}
	if u.check(len(u.rest) > 0 && u.rest[len(u.rest)-1] == packedEnd) {
		u.rest = u.rest[:len(u.rest)-1]
	}
	return u
}

// check reports whether all is well.
func (u *unpacker) check(holds bool) bool {
	if !holds && u.d.err == nil {
		u.d.failf("a %v is damaged after its first %d items", u.packing, u.taken)
	}
	return u.d.err == nil
}

func (u *unpacker) more() bool {
	if len(u.rest) == 0 {
		u.check(u.claimed < 0 || u.claimed == u.taken)
	}
	return len(u.rest) > 0 && u.d.err == nil
}

func (u *unpacker) take(n int64) (b []byte) {
	if !u.check(n <= int64(len(u.rest))) {
		return u.d.zeros[:min(n, 8)]
	}
	b, u.rest = u.rest[:n], u.rest[n:]
	return b
}

// unsigned reads a little-endian number of up to four bytes.
func (u *unpacker) unsigned(sizeBytes int64) int64 {
	return signed(u.take(sizeBytes)) & (1<<(8*sizeBytes) - 1)
}

// item returns the next item: a text, or nil and a number.
func (u *unpacker) item() (text []byte, number int64) {
	switch u.packing {
	case listpack:
		before := len(u.rest)
		text, number = u.listpackItem()
		u.passBackLength(int64(before - len(u.rest)))
	case ziplist:
		u.shortLength() // of the item before
		text, number = u.ziplistItem()
	case zipmap:
		size, padding := u.shortLength(), int64(0)
		if isValue := u.taken%2 == 1; isValue {
			padding = u.unsigned(1)
		}
		text = u.take(size)
		u.take(padding)
	case intset:
		number = signed(u.take(int64(u.width)))
	}
	u.taken++
	return text, number
}

// text returns the next item as a text. A number's digits last until the next element.
func (u *unpacker) text() []byte {
	text, number := u.item()
	if text == nil {
		start := len(u.d.digits)
		u.d.digits = strconv.AppendInt(u.d.digits, number, 10)
		return u.d.digits[start:]
	}
	u.d.checkFits(len(text) <= u.d.limits.ElementBytes)
	return text
}

// number returns the next item, which must be a number.
func (u *unpacker) number() int64 {
	text, number := u.item()
	u.check(text == nil)
	return number
}

// The first bytes of a listpack's items.
const (
	packedText6  = 0x80
	packedInt13  = 0xc0
	packedText12 = 0xe0
	packedText32 = 0xf0
	packedInt16  = 0xf1
	packedInt32  = 0xf3
	packedInt64  = 0xf4
)

func (u *unpacker) listpackItem() (text []byte, number int64) {
	switch first := u.unsigned(1); {
	case first < packedText6:
		return nil, first
	case first < packedInt13:
		return u.take(first - packedText6), 0
	case first < packedText12:
		return nil, (first<<8 | u.unsigned(1)) << 51 >> 51
	case first < packedText32:
		return u.take((first-packedText12)<<8 | u.unsigned(1)), 0
	case first == packedText32:
		return u.take(u.unsigned(4)), 0
	case first <= packedInt32:
		return nil, signed(u.take(first - packedInt16 + 2))
	default:
		u.check(first == packedInt64)
		return nil, signed(u.take(8))
	}
}

// passBackLength checks what follows an item of a listpack: its size, seven bits to a byte.
func (u *unpacker) passBackLength(sizeBytes int64) {
	stored := u.unsigned(1)
	for stored < sizeBytes {
		next := u.unsigned(1)
		if stored = stored<<7 | next&0x7f; !u.check(next >= 0x80 && stored > 0) {
			return
		}
	}
	u.check(stored == sizeBytes)
}

func (u *unpacker) shortLength() int64 {
	length := u.unsigned(1)
	if u.check(length != packedEnd); length == longLength {
		return u.unsigned(4)
	}
	return length
}

func (u *unpacker) ziplistItem() (text []byte, number int64) {
	const of16, of32, of64, of24, zero, of8 = 0xc0, 0xd0, 0xe0, 0xf0, 0xf1, 0xfe
	switch first := u.unsigned(1); {
	case first < length14Bits:
		return u.take(first), 0
	case first < length32Bits:
		return u.take((first-length14Bits)<<8 | u.unsigned(1)), 0
	case first < of16:
		return u.take(int64(binary.BigEndian.Uint32(u.take(4)))), 0
	case first == of16, first == of32, first == of64:
		return nil, signed(u.take(2 << ((first - of16) >> 4)))
	case first == of24:
		return nil, signed(u.take(3))
	case first == of8:
		return nil, signed(u.take(1))
	default:
		u.check(first >= zero && first < of8)
		return nil, first - zero
	}
}

// packer builds a listpack.
type packer struct {
	buf   []byte
	count int
	*Listpacks
}

// Listpacks is how the entries of streams are written. The servers disagree on one
// point: after a text of exactly 16,378 or 2,097,146 bytes, older ones expect a byte
// more than Valkey 9.1 and Redis 8.8 do. No form suits both. Either is read here.
type Listpacks struct {
	// Tight chooses the newer form.
	Tight bool
	// Disputed counts the texts written so far for which the form matters.
	Disputed int
}

func (p *packer) start() {
	p.buf, p.count = append(p.buf[:0], make([]byte, listpackHeaderBytes)...), 0
}

func (p *packer) number(n int64) {
	start := len(p.buf)
	switch {
	case n >= 0 && n < packedText6:
		p.buf = append(p.buf, byte(n))
	case n == int64(int16(n)):
		p.buf = binary.LittleEndian.AppendUint16(append(p.buf, packedInt16), uint16(n))
	case n == int64(int32(n)):
		p.buf = binary.LittleEndian.AppendUint32(append(p.buf, packedInt32), uint32(n))
	default:
		p.buf = binary.LittleEndian.AppendUint64(append(p.buf, packedInt64), uint64(n))
	}
	p.endItem(start)
}

func (p *packer) text(text []byte) {
	start := len(p.buf)
	switch size := len(text); {
	case size < 1<<6:
		p.buf = append(p.buf, packedText6|byte(size))
	case size < 1<<12:
		p.buf = append(p.buf, packedText12|byte(size>>8), byte(size))
	default:
		p.buf = binary.LittleEndian.AppendUint32(append(p.buf, packedText32), uint32(size))
	}
	p.buf = append(p.buf, text...)
	p.endItem(start)
}

func (p *packer) endItem(start int) {
	size, shift := len(p.buf)-start, 0
	for size >= 1<<(shift+7) {
		shift += 7
	}
	if shift > 0 && size == 1<<(shift+7)-1 {
		if p.Disputed++; !p.Tight {
			shift += 7
		}
	}
	p.buf = append(p.buf, byte(size>>shift))
	for shift -= 7; shift >= 0; shift -= 7 {
		p.buf = append(p.buf, byte(size>>shift)|0x80)
	}
	p.count++
}

func (p *packer) finish() []byte {
	p.buf = append(p.buf, packedEnd)
	binary.LittleEndian.PutUint32(p.buf, uint32(len(p.buf)))
	binary.LittleEndian.PutUint16(p.buf[4:], uint16(min(p.count, uncounted)))
	return p.buf
}
