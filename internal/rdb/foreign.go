package rdb

import (
	"errors"
	"fmt"
)

// These pass over what only a module, or a type that Baton lacks, could use.

func (d *Decoder) passModuleValue() {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	id := d.length() // six bits for each letter of the name, and then a version
	for i := range name {
		name[i] = letters[id>>(58-6*i)&63]
	}
	d.unfit = fmt.Errorf("its type, %q, is a module's", name)
	d.passModuleData()
}

func (d *Decoder) passModuleData() {
	const end, signedInt, unsignedInt, float, double, text = 0, 1, 2, 3, 4, 5
	for {
		switch code := d.length(); code {
		case end:
			return
		case signedInt, unsignedInt:
			d.length()
		case float:
			d.skip(4)
		case double:
			d.skip(8)
		case text:
			d.skipText()
		default:
			d.failf("a module's data has a part of the unknown type %d", code)
		}
	}
}

// passKeyMetadata passes over what modules have attached to the next key.
func (d *Decoder) passKeyMetadata() {
	for range d.each {
		d.skip(4) // whose it is
		d.passModuleData()
	}
}

func (d *Decoder) passArray() {
	const text, integer, float, shortText = 0, 1, 2, 3
	d.unfit = errors.New(`its type, "array", is not one of Baton's`)
	count := d.length()
	if hasCursor := d.length() == 1; hasCursor {
		d.length()
	}
	for ; count > 0 && d.err == nil; count-- {
		d.length() // the index
		switch tag := d.length(); tag {
		case text, shortText:
			d.skipText()
		case integer, float:
			d.skip(8)
		default:
			d.failf("an array has an element of the unknown type %d", tag)
		}
	}
}
