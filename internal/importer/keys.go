package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// A key is read in pages of about pageBytes, and of at most maxPageElements.
	pageBytes       = 1 << 20
	maxPageElements = 1000
	// groupBytes bounds the pages that are read in one round trip.
	groupBytes = 8 << 20
	// unknownKeyBytes is assumed of a key if the source refuses MEMORY USAGE.
	unknownKeyBytes = 64 << 10
	// maxAttempts is how often a key that changes under the copy is tried.
	maxAttempts = 3
	// expirySlackMs allows for a source that only tells the time left.
	expirySlackMs = 1000
)

var (
	errVanished = errors.New("it is gone")
	errDiffers  = errors.New("the copy differs from the source, which probably keeps changing: pause its writes with CLIENT PAUSE WRITE")
	errExists   = errors.New("the target has something else under that name: pass --replace to overwrite it")
	errEqual    = errors.New("the target has it already")
)

// key is one attempt to copy a key.
type key struct {
	name, staging string
	kind          kind
	expiresAtMs   int64 // 0 for never
	length        int64 // in elements, or in bytes for a string
	sizeBytes     int64 // an estimate
	// digest sums up the source's value, which took this many reads.
	digest uint64
	reads  int
	// err is what has ended the attempt.
	err error
}

func (im *importer) newKey(name string) *key {
	im.staged++
	return &key{name: name, staging: im.stagingPrefix + strconv.FormatInt(im.staged, 10)}
}

func (k *key) fail(err error) {
	if k.err == nil {
		k.err = err
	}
}

func (k *key) pageElements() int64 {
	return min(max(pageBytes*max(k.length, 1)/max(k.sizeBytes, 1), 1), maxPageElements)
}

func those(keys []*key, suits func(*key) bool) []*key {
	return slices.DeleteFunc(slices.Clone(keys), func(k *key) bool { return !suits(k) })
}

func sound(keys []*key) []*key { return those(keys, func(k *key) bool { return k.err == nil }) }

func (db *database) copyKeys(ctx context.Context, names []string) error {
	for attempt := 1; len(names) > 0; attempt++ {
		keys, err := db.describe(ctx, names)
		if err != nil {
			return fmt.Errorf("the source: %w", err)
		}
		for _, group := range groups(sound(keys)) {
			if err := db.copyGroup(ctx, group); err != nil {
				return err
			}
		}
		names = nil
		for _, k := range keys {
			if attempt < maxAttempts && (errors.Is(k.err, errDiffers) || redis.HasErrorPrefix(k.err, "WRONGTYPE")) {
				names = append(names, k.name)
			} else {
				db.count(k)
			}
		}
	}
	return nil
}

func (db *database) count(k *key) {
	switch {
	case k.err == nil:
		db.result.Keys++
	case errors.Is(k.err, errVanished):
		db.result.Vanished++
	case errors.Is(k.err, errEqual):
		db.result.Unchanged++
	default:
		db.problem(describeKey(k.name, db.number), k.err)
	}
}

// describe asks the source for the type, expiry time and size of keys.
func (db *database) describe(ctx context.Context, names []string) ([]*key, error) {
	expiryCommand, baseMs := "PEXPIRETIME", int64(0)
	if !db.exactExpiry {
		expiryCommand, baseMs = "PTTL", time.Now().UnixMilli()
	}
	type replies struct{ kind, expiry, size, length *redis.Cmd }
	pipe, asked, keys := db.source.Pipeline(), make([]replies, len(names)), make([]*key, len(names))
	for i, name := range names {
		asked[i] = replies{kind: pipe.Do(ctx, "TYPE", name), expiry: pipe.Do(ctx, expiryCommand, name), size: pipe.Do(ctx, "MEMORY", "USAGE", name)}
	}
	if err := execute(ctx, pipe); err != nil {
		return nil, err
	}
	for i, name := range names {
		k := db.newKey(name)
		if keys[i] = k; len(name) > db.maxValueBytes {
			k.fail(db.errTooLarge())
		}
		if k.learn(asked[i].kind, asked[i].expiry, asked[i].size, baseMs); k.err == nil {
			asked[i].length = pipe.Do(ctx, k.kind.lengthCommand, name)
		}
	}
	if err := execute(ctx, pipe); err != nil {
		return nil, err
	}
	for i, k := range keys {
		if k.err == nil {
			k.length, k.err = asked[i].length.Int64()
		}
	}
	return keys, nil
}

func (k *key) learn(kind, expiry, size *redis.Cmd, baseMs int64) {
	const missing = -2
	typeName, err := kind.Text()
	k.fail(err)
	expiryMs, err := expiry.Int64()
	k.fail(err)
	if typeName == "none" || expiryMs == missing {
		k.fail(errVanished)
	}
	if k.kind = kindOf(typeName); k.kind.read == nil {
		k.fail(fmt.Errorf("its type, %s, is not one of Baton's", quote(typeName)))
	}
	if expiryMs >= 0 {
		k.expiresAtMs = baseMs + expiryMs
	}
	if k.sizeBytes, err = size.Int64(); err != nil {
		k.sizeBytes = unknownKeyBytes
	}
}

func (im *importer) errTooLarge() error {
	return fmt.Errorf("it holds a value above the target's limit of %d bytes (proto-max-bulk-len)", im.maxValueBytes)
}

// groups splits keys so that one page of each key of a group fits in groupBytes.
func groups(keys []*key) [][]*key {
	var all [][]*key
	var room int64
	for _, k := range keys {
		if room <= 0 {
			all, room = append(all, nil), groupBytes
		}
		all[len(all)-1] = append(all[len(all)-1], k)
		room -= min(k.sizeBytes, pageBytes)
	}
	return all
}

func (db *database) copyGroup(ctx context.Context, keys []*key) (err error) {
	defer func() {
		unpublished := those(keys, func(k *key) bool { return k.err != nil || err != nil })
		db.discard(context.WithoutCancel(ctx), unpublished)
	}()
	if err := db.stage(ctx, keys); err != nil {
		return err
	}
	// One read is atomic. After several, the source may have changed in between.
	pieced := those(sound(keys), func(k *key) bool { return k.reads > 1 })
	if err := db.compare(ctx, db.source, pieced, realName, func(k *key) { k.fail(errDiffers) }); err != nil {
		return fmt.Errorf("the source: %w", err)
	}
	err = db.compare(ctx, db.target, sound(keys), stagingName, func(k *key) { k.fail(errDiffers) })
	if err == nil {
		err = db.publish(ctx, sound(keys))
	}
	if err == nil {
		err = db.excuseEqual(ctx, those(keys, func(k *key) bool { return errors.Is(k.err, errExists) }))
	}
	if err != nil {
		return fmt.Errorf("the target: %w", err)
	}
	return nil
}

func realName(k *key) string    { return k.name }
func stagingName(k *key) string { return k.staging }

// compare reads keys at one end, and calls differs for each that is not as the source first gave it.
func (db *database) compare(ctx context.Context, end *redis.Conn, keys []*key, name func(*key) string, differs func(*key)) error {
	walks := db.newWalks(keys, name)
	if err := runWalks(ctx, end, walks, func() error { return nil }); err != nil {
		return err
	}
	for _, w := range walks {
		if w.err != nil || w.digest != w.key.digest {
			differs(w.key)
		}
	}
	return nil
}

// publish gives staged keys their expiry times and their names, in one step.
func (db *database) publish(ctx context.Context, keys []*key) error {
	rename := "RENAMENX"
	if db.Replace {
		rename = "RENAME"
	}
	pipe, timed, renamed := db.target.TxPipeline(), make([]*redis.Cmd, len(keys)), make([]*redis.Cmd, len(keys))
	for i, k := range keys {
		if k.expiresAtMs == 0 {
			timed[i] = pipe.Do(ctx, "PERSIST", k.staging)
		} else {
			timed[i] = pipe.Do(ctx, "PEXPIREAT", k.staging, k.expiresAtMs)
		}
		renamed[i] = pipe.Do(ctx, rename, k.staging, k.name)
	}
	if err := execute(ctx, pipe); err != nil {
		return err
	}
	for i, k := range keys {
		k.fail(timed[i].Err())
		switch err := renamed[i].Err(); {
		case text(timed[i].Val()) == "0": // something removed the staged key
			k.fail(errDiffers)
		case redis.HasErrorPrefix(err, "no such key"): // its time had passed
			k.fail(errVanished)
		case text(renamed[i].Val()) == "0":
			k.fail(errExists)
		default:
			k.fail(err)
		}
	}
	return nil
}

// excuseEqual finds the keys whose names are taken by an equal key. That lets an
// import be run again, and allows for SCAN returning a key twice.
func (db *database) excuseEqual(ctx context.Context, keys []*key) error {
	pipe, expiries := db.target.Pipeline(), make([]*redis.Cmd, len(keys))
	for i, k := range keys {
		expiries[i] = pipe.Do(ctx, "PEXPIRETIME", k.name)
	}
	if err := execute(ctx, pipe); err != nil {
		return err
	}
	for i, k := range keys {
		atMs, err := expiries[i].Int64()
		if offMs := max(atMs, 0) - k.expiresAtMs; err == nil && (offMs == 0 || !db.exactExpiry && max(offMs, -offMs) <= expirySlackMs) {
			k.err = errEqual
		}
	}
	return db.compare(ctx, db.target, keys, realName, func(k *key) { k.err = errExists })
}

// discard deletes staged keys. If it cannot, they expire.
func (db *database) discard(ctx context.Context, keys []*key) {
	pipe := db.target.Pipeline()
	for _, k := range keys {
		pipe.Unlink(ctx, k.staging)
	}
	_, _ = pipe.Exec(ctx)
}
