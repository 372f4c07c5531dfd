package script

import (
	"container/list"
	"crypto/sha1"
	"encoding/hex"
	"maps"
	"slices"

	"baton/fsm/command"
	"baton/fsm/internal/undo"
	"baton/fsm/script/lua"
	"baton/internal/wire"
)

const (
	// maxEvalScripts is how many of the scripts that only EVAL loaded are kept, as in Valkey.
	maxEvalScripts = 500
	// maxScriptsBytes bounds those scripts, and apart from them the ones from
	// SCRIPT LOAD. Compiled code is some twenty times larger than its source. All of
	// BullMQ's scripts together have under 1 MB.
	maxScriptsBytes = 16 << 20
	// overheadBytes is charged for each script, library and function.
	overheadBytes = 256
	// What compiling takes for each byte of source.
	compileNsPerByte     = 200
	compiledBytesPerByte = 20

	errNoScript command.Error = "NOSCRIPT No matching script."
)

// Store is the loaded scripts and libraries. It implements command.Part.
type Store struct {
	scripts     map[string]*script // by digest
	evictable   *list.List         // of *script, least recently run first
	evalBytes   int
	pinnedBytes int
	evictions   uint64
	libraries   *libraries

	// Working memory, meaningless between calls.
	engine *engine
	log    *undo.Log
}

// script is a script for EVAL.
type script struct {
	digest, source string
	flags          flags
	body           string
	chunk          *lua.Chunk // nil after a restore, until it is needed
	stored         bool
	place          *list.Element // in evictable; nil if SCRIPT LOAD pinned it
}

// NewStore returns an empty Store.
func NewStore() *Store {
	return &Store{scripts: map[string]*script{}, evictable: list.New(), libraries: newLibraries()}
}

// RecordIn makes a log undo the Store's changes.
func (st *Store) RecordIn(log *undo.Log) { st.log = log }

// Stats is a summary of a Store, for INFO.
type Stats struct {
	Scripts, Libraries, Functions int
	ScriptBytes, LibraryBytes     int
	EvictedScripts                uint64
}

// Stats summarises the Store in O(1).
func (st *Store) Stats() Stats {
	return Stats{
		Scripts: len(st.scripts), Libraries: len(st.libraries.byName), Functions: len(st.libraries.functions),
		ScriptBytes: st.evalBytes + st.pinnedBytes, LibraryBytes: st.libraries.sizeBytes, EvictedScripts: st.evictions,
	}
}

func (st *Store) interpreter() *engine {
	if st.engine == nil {
		st.engine = newEngine()
	}
	return st.engine
}

func digestOf(source []byte) string {
	sum := sha1.Sum(source)
	return hex.EncodeToString(sum[:])
}

// newScript reads a script's header. It is not compiled yet.
func newScript(digest string, source []byte) (*script, error) {
	if len(source) > lua.MaxSourceBytes {
		return nil, errSourceSize(source)
	}
	sc := &script{digest: digest, source: string(source)}
	var err error
	sc.flags, sc.body, err = readScriptHeader(sc.source)
	return sc, err
}

func errSourceSize(source []byte) error {
	return command.Limitf("", "ERR the script has %d bytes and the limit is %d", len(source), lua.MaxSourceBytes)
}

// compile charges for a script that is new or invalid. Whether any other has been
// compiled yet differs between replicas.
func (st *Store) compile(tx *command.Tx, sc *script) (err error) {
	if sc.chunk == nil {
		sc.chunk, err = lua.Compile(scriptSource, sc.body)
	}
	if err != nil || !sc.loaded(st) {
		tx.Charge(compileNsPerByte * sc.sizeBytes())
	}
	if err != nil {
		return command.Errorf("ERR Error compiling script (new function): %v", err)
	}
	return nil
}

func (sc *script) sizeBytes() int { return overheadBytes + len(sc.source) }

// named returns the script with a digest in either letter case, or nil.
func (st *Store) named(digest []byte) *script {
	if sc := st.scripts[string(digest)]; sc != nil || len(digest) != 2*sha1.Size {
		return sc
	}
	return st.scripts[command.Keyword(digest)]
}

// use records that EVAL or EVALSHA ran a script, which may be new.
func (st *Store) use(sc *script) {
	if sc.place != nil && sc.place.Next() != nil {
		st.record(sc)
		st.evictable.MoveToBack(sc.place)
	}
	if sc.loaded(st) {
		return
	}
	st.record(sc)
	st.list(sc)
	for st.evictable.Len() > maxEvalScripts || st.evalBytes > maxScriptsBytes {
		oldest, _ := st.evictable.Front().Value.(*script)
		st.record(oldest)
		st.remove(oldest)
		undo.Save(st.log, &st.evictions)
		st.evictions++
	}
}

// list adds a script as the last to be evicted.
func (st *Store) list(sc *script) {
	st.scripts[sc.digest], sc.stored, sc.place = sc, true, st.evictable.PushBack(sc)
	st.evalBytes += sc.sizeBytes()
}

func (st *Store) remove(sc *script) {
	if sc.place != nil {
		st.evictable.Remove(sc.place)
		st.evalBytes, sc.place = st.evalBytes-sc.sizeBytes(), nil
	} else if sc.loaded(st) {
		st.pinnedBytes -= sc.sizeBytes()
	}
	delete(st.scripts, sc.digest)
	sc.stored = false
}

// record comes before a change to a script that is new or evictable.
func (st *Store) record(sc *script) {
	switch {
	case !st.log.On():
	case sc.place == nil:
		st.log.Hold(compiledBytesPerByte * sc.sizeBytes())
		st.log.Add(func() { st.remove(sc) })
	default:
		var next *script
		if place := sc.place.Next(); place != nil {
			next, _ = place.Value.(*script)
		}
		st.log.Add(func() { st.putBack(sc, next) })
	}
}

func (st *Store) putBack(sc, next *script) {
	st.remove(sc)
	if st.list(sc); next != nil {
		st.evictable.MoveBefore(sc.place, next.place)
	}
}

// pin keeps a script, which may be new, until SCRIPT FLUSH.
func (st *Store) pin(sc *script) error {
	if st.scripts[sc.digest] != nil && sc.place == nil {
		return nil
	}
	if st.pinnedBytes+sc.sizeBytes() > maxScriptsBytes {
		return command.Limitf("", "ERR loaded scripts would exceed the limit of %d bytes: free them with SCRIPT FLUSH", maxScriptsBytes)
	}
	st.record(sc)
	st.remove(sc)
	st.scripts[sc.digest], sc.stored = sc, true
	st.pinnedBytes += sc.sizeBytes()
	return nil
}

// Freeze implements command.Part.
func (st *Store) Freeze() func(*wire.Encoder) {
	var pinned, evictable []string
	for sc := range maps.Values(st.scripts) {
		if sc.place == nil {
			pinned = append(pinned, sc.source)
		}
	}
	for place := st.evictable.Front(); place != nil; place = place.Next() {
		sc, _ := place.Value.(*script)
		evictable = append(evictable, sc.source)
	}
	libraries, evictions := st.libraries, st.evictions
	return func(e *wire.Encoder) {
		encodeSources(e, slices.Sorted(slices.Values(pinned)))
		encodeSources(e, evictable)
		e.Uint(evictions)
		libraries.encode(e)
	}
}

func encodeSources(e *wire.Encoder, sources []string) {
	e.Count(len(sources))
	for _, source := range sources {
		e.Text(source)
	}
}

// Decode implements command.Part.
func (st *Store) Decode(d *wire.Decoder) {
	st.decodeScripts(d, func(sc *script) { d.Fail(st.pin(sc)) })
	st.decodeScripts(d, st.use)
	st.evictions = d.Uint()
	st.libraries = decodeLibraries(d, st)
}

func (st *Store) decodeScripts(d *wire.Decoder, keep func(*script)) {
	for range d.Each {
		sc, err := st.withSource(d.Bytes())
		if d.Fail(err); err == nil {
			keep(sc)
		}
	}
}

func scriptLoad(tx *command.Tx, args [][]byte) error {
	st := command.StateOf[*Store](tx)
	sc, err := st.withSource(args[2])
	if err == nil {
		err = st.compile(tx, sc)
	}
	if err == nil {
		err = st.pin(sc)
	}
	if err == nil {
		tx.Out.BulkString(sc.digest)
	}
	return err
}

// withSource returns the loaded script with a source, or else a new one.
func (st *Store) withSource(source []byte) (*script, error) {
	digest := digestOf(source)
	if sc := st.scripts[digest]; sc != nil {
		return sc, nil
	}
	return newScript(digest, source)
}

func scriptExists(tx *command.Tx, args [][]byte) error {
	st := command.StateOf[*Store](tx)
	tx.Out.Array(len(args) - 2)
	for _, digest := range args[2:] {
		tx.Out.Flag(st.named(digest) != nil)
	}
	return nil
}

func scriptShow(tx *command.Tx, args [][]byte) error {
	sc := command.StateOf[*Store](tx).named(args[2])
	if sc == nil {
		return errNoScript
	}
	tx.Out.BulkString(sc.source)
	return nil
}

func scriptFlush(tx *command.Tx, args [][]byte) error {
	if !isFlushMode(args) {
		return command.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	st := command.StateOf[*Store](tx)
	undo.Save(st.log, st)
	st.scripts, st.evictable, st.evalBytes, st.pinnedBytes = map[string]*script{}, list.New(), 0, 0
	tx.Out.OK()
	return nil
}
