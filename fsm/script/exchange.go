package script

import (
	"bytes"
	"errors"

	"baton/fsm/command"
	"baton/internal/rdb"
	"baton/internal/wire"
)

// Entry format 1 has a payload of Baton's own for FUNCTION DUMP. Later formats
// make Valkey's, and take both.
const (
	dumpMagic = "baton functions 1"
	// dumpMagicWithinBytes allows for the framing before it.
	dumpMagicWithinBytes = 32

	errBadDump command.Error = "ERR DUMP payload version or checksum are wrong"
)

// Libraries returns the code of each library, in the order of their names.
func (st *Store) Libraries() (codes []string) {
	for _, name := range st.libraries.names() {
		codes = append(codes, st.libraries.byName[name].source)
	}
	return codes
}

func functionDump(tx *command.Tx, _ [][]byte) error {
	st := command.StateOf[*Store](tx)
	if tx.Rules.RDBLibraries {
		tx.Out.Bulk(rdb.AppendLibraries(nil, st.Libraries()))
		return nil
	}
	var payload bytes.Buffer
	e := wire.NewEncoder(&payload)
	e.Text(dumpMagic)
	st.libraries.encode(e)
	_ = e.Close() // a buffer cannot fail
	tx.Out.Bulk(payload.Bytes())
	return nil
}

func readDump(tx *command.Tx, payload []byte, st *Store) (*libraries, error) {
	if tx.Rules.RDBLibraries && !bytes.Contains(payload[:min(len(payload), dumpMagicWithinBytes)], []byte(dumpMagic)) {
		return readRDBDump(payload, st)
	}
	d := wire.NewDecoder(bytes.NewReader(payload))
	if d.Text() != dumpMagic {
		d.Fail(wire.ErrMalformed)
	}
	restored := decodeLibraries(d, st)
	err := d.Close()
	if _, isReply := errors.AsType[command.Error](err); err != nil && !isReply && !command.IsLimit(err) {
		err = errBadDump
	}
	return restored, err
}

func readRDBDump(payload []byte, st *Store) (*libraries, error) {
	restored := newLibraries()
	err := rdb.ReadLibraries(payload, rdb.Limits{ElementBytes: maxLibrariesBytes}, func(code []byte) error {
		lib, err := st.interpreter().newLibrary(code)
		if err != nil {
			return err
		}
		return restored.add(lib)
	})
	switch _, isReply := errors.AsType[command.Error](err); {
	case err == nil || isReply || command.IsLimit(err):
		return restored, err
	case errors.Is(err, rdb.ErrFooter) && !rdb.StartsWithLibrary(payload):
		return nil, errBadDump
	}
	return nil, command.Errorf("ERR %v", err)
}
