package rdb

import (
	"bytes"
	"math"
)

// maxTemplatesBytes bounds the templates of one file, which are kept to its end.
const maxTemplatesBytes = 256 << 20

// templates are lists of field names. Redis 8 stores each once, for all hashes that have those fields.
type templates struct {
	byID      map[uint64][][]byte
	sizeBytes int
}

func (d *Decoder) readField() {
	d.element.Text = d.textInto(&d.name)
	d.element.Value = d.textInto(&d.value)
}

func (d *Decoder) readHash() {
	for range d.each {
		d.readField()
		d.emit()
	}
}

func (d *Decoder) setFieldExpiry(atMs uint64) {
	d.require(atMs <= math.MaxInt64, "a field's expiry time is out of range")
	d.element.ExpiresAtMs = int64(atMs)
}

func (d *Decoder) readValkeyExpiringHash() {
	const never = math.MaxUint64
	for range d.each {
		d.readField()
		if atMs := d.uint64(); atMs == never {
			d.setFieldExpiry(0)
		} else {
			d.setFieldExpiry(max(atMs, 1))
		}
		d.emit()
	}
}

// readExpiringHash reads times that are 0 for never, and otherwise count from 1 at the soonest.
func (d *Decoder) readExpiringHash() {
	soonestMs := uint64(1)
	if d.encoding == typeExpiringHash {
		soonestMs = d.uint64()
	}
	for range d.each {
		atMs := d.length()
		if d.setFieldExpiry(atMs | soonestMs); atMs != 0 { // so that their sum cannot wrap
			atMs = max(soonestMs+atMs-1, 1)
		}
		d.setFieldExpiry(atMs)
		d.readField()
		d.emit()
	}
}

func (d *Decoder) readExpiringHashListpack() {
	if d.encoding == typeExpiringHashListpack {
		d.uint64() // the soonest time
	}
	for u := d.unpack(listpack); u.more(); d.emit() {
		d.element.Text, d.element.Value = u.text(), u.text()
		d.setFieldExpiry(uint64(u.number()))
	}
}

// readNames reads the names of a template. sizeBytes counts them.
func (d *Decoder) readNames(isPacked bool, sizeBytes *int) (names [][]byte) {
	keep := func(name []byte) {
		*sizeBytes += ElementOverheadBytes + len(name)
		if d.spend(ElementOverheadBytes+len(name)) && d.require(*sizeBytes <= maxTemplatesBytes, "its hash templates are larger than the limit of 256 MiB") {
			names = append(names, bytes.Clone(name))
		}
	}
	if isPacked {
		for u := d.unpack(listpack); u.more(); {
			keep(u.text())
		}
		return names
	}
	for range d.each {
		keep(d.textInto(&d.name))
	}
	return names
}

// readTemplate reads a template that stands by itself in a file.
func (d *Decoder) readTemplate() {
	if d.templates.byID == nil {
		d.templates.byID = map[uint64][][]byte{}
	}
	id := d.length()
	d.unfit, d.allowanceBytes = nil, d.fullAllowance()
	names := d.readNames(false, &d.templates.sizeBytes)
	if d.unfit != nil {
		d.fail(d.unfit)
	}
	d.require(len(names) > 0 && d.templates.byID[id] == nil, "a hash template is empty or repeated")
	d.templates.byID[id] = names
}

func (d *Decoder) template(id uint64) [][]byte {
	names := d.templates.byID[id]
	d.require(names != nil, "a hash names a template that is missing")
	return names
}

func (d *Decoder) readTemplateHash() {
	const packedNames, plainNames = 0, 1
	var names [][]byte
	switch d.encoding {
	case typeTemplate, typeTemplateListpack:
		form := d.length()
		d.require(form == packedNames || form == plainNames, "a hash template has an unknown form")
		names = d.readNames(form == packedNames, new(int))
	case typeTemplateByID:
		names = d.template(d.length())
	}
	value := func() []byte { return d.textInto(&d.value) }
	if d.encoding == typeTemplateListpack || d.encoding == typeTemplateListpackByID {
		u := d.unpack(listpack)
		if id := u.number(); d.encoding == typeTemplateListpackByID {
			names = d.template(uint64(id))
		}
		value = u.text
		defer func() { u.check(!u.more()) }()
	}
	for i := 0; i < len(names) && d.err == nil; i++ {
		d.element.Text, d.element.Value = names[i], value()
		d.emit()
	}
}
