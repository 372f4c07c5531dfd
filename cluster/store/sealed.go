package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"baton/internal/wire"
)

// A sealed file is a JSON object with one more field, a checksum of the others.
// Builds that know no checksum ignore it, and drop it when they write the file.
const sealField = "checksum"

var errUnsealed = errors.New("it has no checksum")

// sealOf does not depend on spacing or on the order of the fields.
func sealOf(fields map[string]json.RawMessage) json.RawMessage {
	text, _ := json.Marshal(fields) // they were parsed from JSON
	return fmt.Appendf(nil, `"%08x"`, wire.Checksum(text))
}

// seal returns a struct as the content of a sealed file.
func seal(value any) ([]byte, error) {
	var fields map[string]json.RawMessage
	text, err := json.Marshal(value)
	if err == nil {
		err = json.Unmarshal(text, &fields)
	}
	if err != nil {
		return nil, err
	}
	return fmt.Appendf(text[:len(text)-1], ",%q:%s}\n", sealField, sealOf(fields)), nil
}

// unseal reads a sealed file. One without a checksum gives its value and
// errUnsealed, unless it has an unknown field, as it would if damage had hit the checksum's name.
func unseal(text []byte, value any) error {
	var fields map[string]json.RawMessage
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	if err := json.Unmarshal(text, &fields); err != nil {
		return err
	}
	stored, sealed := fields[sealField]
	delete(fields, sealField)
	if sealed && !bytes.Equal(stored, sealOf(fields)) {
		return wire.ErrChecksum
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	if !sealed {
		decoder.DisallowUnknownFields()
	}
	if err := decoder.Decode(value); err != nil || sealed {
		return err
	}
	return errUnsealed
}
