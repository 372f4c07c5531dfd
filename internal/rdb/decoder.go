package rdb

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
)

// ElementOverheadBytes is what each element counts towards Limits.ValueBytes, besides its size.
const ElementOverheadBytes = 32

// Limits bounds what is decoded.
type Limits struct {
	// ElementBytes bounds a key, a string, and each text of an element. A value
	// with a longer one is passed over, and is Unfit.
	ElementBytes int
	// ValueBytes, unless 0, bounds the work on one value: its elements and all that
	// is decompressed to get at them. More is an Error, with ErrTooLarge.
	ValueBytes int64
}

// Decoder reads one value.
type Decoder struct {
	input
	version Version
	limits  Limits

	encoding byte
	kind     Kind
	read     func(*Decoder) // nil once the value has been read
	yield    func(*Element) bool
	unfit    error
	stream   StreamState

	element Element
	// Memory for the element, and for the packed string that it is part of.
	name, value, digits, packed []byte
	templates                   templates
}

// Kind returns the value's type.
func (d *Decoder) Kind() Kind { return d.kind }

// Elements yields the value's elements, once. A string is one element. They make
// up the value only if Err and Unfit are nil afterwards. Repeated members and
// fields are not noticed, since that takes memory for the whole value.
func (d *Decoder) Elements(yield func(*Element) bool) {
	if read := d.read; read != nil && d.err == nil {
		d.read, d.yield, d.element = nil, yield, Element{}
		read(d)
	}
}

// Stream returns the rest of a stream, after Elements.
func (d *Decoder) Stream() StreamState { return d.stream }

// Unfit says, after Elements, why a value that is not damaged cannot be handed out.
func (d *Decoder) Unfit() error { return d.unfit }

// Err returns the *Error that has ended the reading, if any.
func (d *Decoder) Err() error { return d.err }

// Refuse ends the reading for a fault that the caller has found in an element.
func (d *Decoder) Refuse(cause error) { d.fail(cause) }

// SpentBytes returns how much of Limits.ValueBytes the value has taken.
func (d *Decoder) SpentBytes() int64 { return d.fullAllowance() - d.allowanceBytes }

func (d *Decoder) fullAllowance() int64 { return cmp.Or(d.limits.ValueBytes, math.MaxInt64) }

// begin prepares to read a value of an encoding.
func (d *Decoder) begin(encoding byte) {
	d.encoding, d.unfit, d.stream, d.allowanceBytes = encoding, nil, StreamState{}, d.fullAllowance()
	switch {
	case encoding <= typeStream3 || encoding == opLibrary:
		d.kind, d.read = sharedEncoding(encoding)
	case !d.version.isValkey():
		d.kind, d.read = redisEncoding(encoding)
	case encoding == typeValkeyExpiringHash:
		d.kind, d.read = Hash, (*Decoder).readValkeyExpiringHash
	default:
		d.read = nil
	}
	if d.read == nil {
		d.failf("it has a value of the unknown type %d", encoding)
	}
}

func sharedEncoding(encoding byte) (Kind, func(*Decoder)) {
	switch encoding {
	case typeString:
		return String, (*Decoder).readText
	case opLibrary:
		return Library, (*Decoder).readText
	case typeList:
		return List, (*Decoder).readTexts
	case typeListZiplist:
		return List, func(d *Decoder) { d.readPacked(ziplist) }
	case typeListZiplists, typeListListpacks:
		return List, (*Decoder).readListNodes
	case typeSet:
		return Set, (*Decoder).readTexts
	case typeSetIntset:
		return Set, func(d *Decoder) { d.readPacked(intset) }
	case typeSetListpack:
		return Set, func(d *Decoder) { d.readPacked(listpack) }
	case typeSortedSet, typeSortedSetText:
		return SortedSet, (*Decoder).readSortedSet
	case typeSortedSetZiplist:
		return SortedSet, func(d *Decoder) { d.readPacked(ziplist) }
	case typeSortedSetListpack:
		return SortedSet, func(d *Decoder) { d.readPacked(listpack) }
	case typeHash:
		return Hash, (*Decoder).readHash
	case typeHashZipmap:
		return Hash, func(d *Decoder) { d.readPacked(zipmap) }
	case typeHashZiplist:
		return Hash, func(d *Decoder) { d.readPacked(ziplist) }
	case typeHashListpack:
		return Hash, func(d *Decoder) { d.readPacked(listpack) }
	case typeStream1, typeStream2, typeStream3:
		return Stream, (*Decoder).readStream
	case typeModule:
		return Foreign, (*Decoder).passModuleValue
	}
	return Foreign, nil
}

func redisEncoding(encoding byte) (Kind, func(*Decoder)) {
	switch encoding {
	case typeExpiringHash, typeExpiringHashDraft:
		return Hash, (*Decoder).readExpiringHash
	case typeExpiringHashListpack, typeExpiringHashListpackDraft:
		return Hash, (*Decoder).readExpiringHashListpack
	case typeTemplate, typeTemplateByID, typeTemplateListpack, typeTemplateListpackByID:
		return Hash, (*Decoder).readTemplateHash
	case typeStream4, typeStream5:
		return Stream, (*Decoder).readStream
	case typeArray:
		return Foreign, (*Decoder).passArray
	}
	return Foreign, nil
}

// emit hands out the element. Once the caller has stopped, the rest is only checked.
func (d *Decoder) emit() {
	if d.spend(ElementOverheadBytes+d.element.SizeBytes()) && d.unfit == nil && d.yield != nil && !d.yield(&d.element) {
		d.yield = nil
	}
	d.digits = d.digits[:0]
}

func (d *Decoder) checkFits(fits bool) {
	if !fits && d.unfit == nil {
		d.unfit = fmt.Errorf("it holds a value above the limit of %d bytes (proto-max-bulk-len)", d.limits.ElementBytes)
	}
}

// textInto reads a string into memory that is used again.
func (d *Decoder) textInto(memory *[]byte) []byte {
	text, fits := d.text(*memory, d.limits.ElementBytes)
	d.checkFits(fits)
	*memory = text
	return text
}

func (d *Decoder) readText() {
	d.element.Text = d.textInto(&d.name)
	d.emit()
}

func (d *Decoder) readTexts() {
	for range d.each {
		d.readText()
	}
}

func (d *Decoder) readPacked(packing packing) {
	for u := d.unpack(packing); u.more(); d.emit() {
		d.element.Text = u.text()
		switch d.kind {
		case Hash:
			d.element.Value = u.text()
		case SortedSet:
			text, number := u.item()
			if d.element.Score = float64(number); text != nil {
				d.element.Score = d.parseScore(text)
			}
		}
	}
}

func (d *Decoder) readListNodes() {
	const plain, packed = 1, 2
	for range d.each {
		if d.encoding == typeListZiplists {
			d.readPacked(ziplist)
		} else if form := d.length(); form == plain {
			d.readText()
		} else if d.require(form == packed, "a list has a node of an unknown form") {
			d.readPacked(listpack)
		}
	}
}

func (d *Decoder) readSortedSet() {
	const notANumber = 253 // in place of a size. The next two are the infinities.
	for range d.each {
		d.element.Text = d.textInto(&d.name)
		if d.encoding == typeSortedSet {
			d.element.Score = d.checkScore(math.Float64frombits(d.uint64()))
		} else if size := d.byte(); size >= notANumber {
			d.element.Score = d.checkScore([]float64{math.NaN(), math.Inf(1), math.Inf(-1)}[size-notANumber])
		} else {
			d.element.Score = d.parseScore(d.fixed(int(size)))
		}
		d.emit()
	}
}

func (d *Decoder) parseScore(text []byte) float64 {
	score, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		score = math.NaN()
	}
	return d.checkScore(score)
}

func (d *Decoder) checkScore(score float64) float64 {
	d.require(!math.IsNaN(score), "a score is not a number")
	return score
}
