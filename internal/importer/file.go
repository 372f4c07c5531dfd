package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"baton/fsm/keyspace"
	"baton/internal/rdb"
)

const (
	// A batch of small keys is one pipeline, of about batchBytes or batchKeys.
	batchBytes = 512 << 10
	batchKeys  = 2000
	// batchesInFlight are sent at once, each on a connection of its own, and share the target's syncs.
	batchesInFlight = 4
)

// ErrNothingWritten is in the error of a RunFile or a Follow that has not changed the target.
var ErrNothingWritten = errors.New("nothing was imported")

// fileImport is the import of one RDB file. A small key is one RESTORE. A large
// one is staged, like every key of a live source.
type fileImport struct {
	*importer
	piece piece
	// startedMs is the target's time. Keys that have expired by then are left out.
	startedMs int64
	filling   *batch
	sent      []*batch
}

// batch is small keys of one database.
type batch struct {
	number   int
	keys     []smallKey
	payloads []byte
	// done is closed once err and the keys' replies are set.
	done chan struct{}
	err  error
}

type smallKey struct {
	name        string
	kind        rdb.Kind
	expiresAtMs int64
	payload     []byte
	reply       *redis.Cmd
}

// RunFile is Run for an RDB file, which may be gzipped, and a pipe. It writes
// nothing before it has read all of the file and found it whole.
func RunFile(ctx context.Context, o Options, file *os.File) (Result, error) {
	f := &fileImport{importer: newImporter(o)}
	if err := f.surveyTarget(ctx); err != nil {
		return f.result, fmt.Errorf("%w; %w", err, ErrNothingWritten)
	}
	s, err := f.verifyFile(ctx, file)
	if err != nil {
		return f.result, fmt.Errorf("%w; %w", err, ErrNothingWritten)
	}
	if s.file != file {
		defer s.file.Close()
	}
	f.expect(s)
	if now, err := f.Target.Time(ctx).Result(); err == nil {
		f.startedMs = now.UnixMilli()
	}
	err = f.load(ctx, s)
	for len(f.sent) > 0 {
		if settleErr := f.settleOldest(ctx); err == nil {
			err = settleErr
		}
	}
	return f.result, err
}

// surveyTarget learns the target's limits, and checks that it takes a RESTORE.
func (im *importer) surveyTarget(ctx context.Context) error {
	im.learnLimits(ctx)
	im.exactExpiry, im.fieldsExpire = true, true
	if err := im.Target.Do(ctx, "RESTORE", im.stagingPrefix, 0, "").Err(); err != nil && !redis.HasErrorPrefix(err, "DUMP payload") {
		return fmt.Errorf("the target refuses RESTORE, which this import needs: %w", err)
	}
	return nil
}

// verifyFile keeps a copy of a file that can be read only once.
func (f *fileImport) verifyFile(ctx context.Context, file *os.File) (s snapshot, err error) {
	s.file = file
	copyTo := io.Discard
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		s.start, _ = file.Seek(0, io.SeekCurrent) // it cannot fail on such a file
	} else if s.file, err = scratchFile(); err == nil {
		copyTo = scratchWriter{s.file}
	} else {
		return s, err
	}
	var keys map[int]int64
	verified := make(chan error, 1)
	go func() { // a read of a pipe cannot be interrupted
		var err error
		keys, err = f.verify(ctx, file, copyTo, func(*rdb.Reader) {})
		verified <- err
	}()
	select {
	case <-ctx.Done():
		err = ctx.Err()
	case err = <-verified:
		s.keys = keys
	}
	if err != nil && s.file != file {
		_ = s.file.Close()
	}
	return s, err
}

func (f *fileImport) load(ctx context.Context, s snapshot) error {
	r, err := f.decode(s.content())
	for err == nil && r.Next() {
		switch {
		case r.Kind() == rdb.Library:
			err = f.loadLibrary(ctx, r)
		case r.DB >= keyspace.Databases:
		case r.ExpiresAtMs != 0 && r.ExpiresAtMs < f.startedMs:
			f.result.Vanished++
			f.advance(1)
		default:
			err = f.loadKey(ctx, r)
		}
	}
	if err != nil {
		return fmt.Errorf("the target: %w", err)
	}
	if r.Err() != nil {
		return fmt.Errorf("the file has changed since it was checked: %w", r.Err())
	}
	return f.send(ctx)
}

func (f *fileImport) loadLibrary(ctx context.Context, r *rdb.Reader) error {
	for e := range r.Elements {
		code := string(e.Text)
		header, _, _ := strings.Cut(code, "\n")
		words := strings.Fields(header)
		name := header
		if i := slices.IndexFunc(words, func(word string) bool { return strings.HasPrefix(strings.ToLower(word), "name=") }); i >= 0 {
			name = strings.Trim(words[i][len("name="):], `"'`)
		}
		return f.copyLibrary(ctx, name, code)
	}
	if r.Unfit() != nil {
		f.problem(describeRecord(r), r.Unfit())
	}
	return nil
}

func (f *fileImport) loadKey(ctx context.Context, r *rdb.Reader) error {
	var large *largeKey
	whole, err := f.piece.read(r,
		func() []byte {
			large = &largeKey{key: f.newFileKey(string(r.Key), r.Kind(), r.ExpiresAtMs), fileImport: f, number: r.DB}
			return []byte(large.staging)
		},
		func(commands ...[][]byte) error { return large.write(ctx, commands) })
	switch {
	case !whole:
		return large.finish(ctx, r, err)
	case r.Err() != nil:
		return nil
	case r.Unfit() != nil:
		f.problem(describeRecord(r), r.Unfit())
	case f.piece.empty():
		f.result.Vanished++
	default:
		return f.addSmall(ctx, r)
	}
	f.advance(1)
	return nil
}

func (f *fileImport) newFileKey(name string, kind rdb.Kind, expiresAtMs int64) *key {
	k := f.newKey(name)
	names := [...]string{rdb.String: "string", rdb.List: "list", rdb.Set: "set", rdb.SortedSet: "zset", rdb.Hash: "hash", rdb.Stream: "stream"}
	k.kind, k.expiresAtMs = kindOf(names[kind]), expiresAtMs
	return k
}

func (f *fileImport) addSmall(ctx context.Context, r *rdb.Reader) error {
	if b := f.filling; b != nil && (b.number != r.DB || len(b.keys) == batchKeys || len(b.payloads) >= batchBytes) {
		if err := f.send(ctx); err != nil {
			return err
		}
	}
	if f.filling == nil {
		f.filling = &batch{number: r.DB, done: make(chan struct{}), payloads: make([]byte, 0, batchBytes+batchBytes/8)}
	}
	b := f.filling
	start := len(b.payloads)
	b.payloads = append(b.payloads, r.Key...) // so that long names fill a batch too
	b.payloads = f.piece.appendPayload(b.payloads)
	b.keys = append(b.keys, smallKey{name: string(r.Key), kind: r.Kind(), expiresAtMs: r.ExpiresAtMs, payload: b.payloads[start+len(r.Key):]})
	return nil
}

// send starts the batch that was being filled on its way, once there is room.
func (f *fileImport) send(ctx context.Context) error {
	if len(f.sent) == batchesInFlight {
		if err := f.settleOldest(ctx); err != nil {
			return err
		}
	}
	if b := f.filling; b != nil {
		f.filling, f.sent = nil, append(f.sent, b)
		go func() {
			defer close(b.done)
			b.err = f.inTarget(ctx, b.number, func(db *database) error { return db.restore(ctx, b.keys) })
		}()
	}
	return nil
}

func (db *database) restore(ctx context.Context, keys []smallKey) error {
	pipe := db.target.Pipeline()
	for i, k := range keys {
		args := []any{"RESTORE", k.name, k.expiresAtMs, k.payload, "ABSTTL", "REPLACE"}
		if !db.Replace {
			args = args[:len(args)-1]
		}
		keys[i].reply = pipe.Do(ctx, args...)
	}
	return execute(ctx, pipe)
}

// settleOldest waits for a batch and counts its keys.
func (f *fileImport) settleOldest(ctx context.Context) error {
	b := f.sent[0]
	f.sent = slices.Delete(f.sent, 0, 1)
	if <-b.done; b.err != nil {
		return b.err
	}
	var taken []smallKey
	for _, k := range b.keys {
		switch err := k.reply.Err(); {
		case err == nil:
			f.result.Keys++
		case redis.HasErrorPrefix(err, "BUSYKEY"):
			taken = append(taken, k)
		default:
			f.problem(describeKey(k.name, b.number), fmt.Errorf("the target refused it: %w", err))
		}
	}
	defer f.advance(len(b.keys))
	if taken == nil {
		return nil
	}
	return f.inTarget(ctx, b.number, func(db *database) error { return f.compareTaken(ctx, db, taken) })
}

// compareTaken stages small keys whose names are taken, to tell which are there already.
func (f *fileImport) compareTaken(ctx context.Context, db *database, taken []smallKey) error {
	pipe, keys, replies := db.target.Pipeline(), make([]*key, len(taken)), make([]*redis.Cmd, len(taken))
	for i, small := range taken {
		keys[i] = f.newFileKey(small.name, small.kind, small.expiresAtMs)
		keys[i].sizeBytes = int64(len(small.payload))
		replies[i] = pipe.Do(ctx, "RESTORE", keys[i].staging, stagingLifetime.Milliseconds(), small.payload)
	}
	defer db.discard(context.WithoutCancel(ctx), keys)
	if err := execute(ctx, pipe); err != nil {
		return err
	}
	for i, k := range keys {
		k.fail(replies[i].Err())
	}
	if err := db.excuseEqualStaged(ctx, sound(keys)); err != nil {
		return err
	}
	for _, k := range keys {
		db.count(k)
	}
	return nil
}
