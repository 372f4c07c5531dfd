package importer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"

	"baton/internal/rdb"
)

var errStagingLost = errors.New("the target evicted or deleted it while it was being built")

// largeKey is a key of a file that is being built under its staging name.
type largeKey struct {
	*key
	*fileImport
	number int

	writes     [][]any
	writeBytes int
	begun      bool
	// mayVanish says that the staged key can go by itself, because its fields expire.
	mayVanish bool
}

func (l *largeKey) write(ctx context.Context, commands [][][]byte) error {
	for i := 0; i < len(commands) && l.err == nil; i++ {
		args := make([]any, len(commands[i]))
		for j, arg := range commands[i] {
			args[j], l.writeBytes = bytes.Clone(arg), l.writeBytes+rdb.ElementOverheadBytes+len(arg)
		}
		l.writes, l.mayVanish = append(l.writes, args), l.mayVanish || string(commands[i][0]) == "HPEXPIREAT"
		if l.writeBytes >= transactionBytes {
			if err := l.inTarget(ctx, l.number, func(db *database) error { return l.flush(ctx, db) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// flush sends the writes in a transaction, so that the staged key is never without its expiry time.
func (l *largeKey) flush(ctx context.Context, db *database) error {
	pipe := db.target.TxPipeline()
	existed, replies := pipe.Exists(ctx, l.staging), make([]*redis.Cmd, len(l.writes))
	for i, args := range l.writes {
		replies[i] = pipe.Do(ctx, args...)
	}
	pipe.PExpire(ctx, l.staging, stagingLifetime)
	if err := execute(ctx, pipe); err != nil {
		return err
	}
	for _, reply := range replies {
		if err := reply.Err(); err != nil {
			l.fail(fmt.Errorf("the target refused it: %w", err))
		}
	}
	if l.begun && !l.mayVanish && existed.Val() == 0 {
		l.fail(errStagingLost)
	}
	l.writes, l.sizeBytes, l.writeBytes, l.begun = nil, l.sizeBytes+int64(l.writeBytes), 0, true
	return nil
}

// finish publishes the key that r has just read, or discards it. writeErr has stopped the reading, if anything has.
func (l *largeKey) finish(ctx context.Context, r *rdb.Reader, writeErr error) error {
	keys, lasting := []*key{l.key}, context.WithoutCancel(ctx)
	err := l.inTarget(lasting, l.number, func(db *database) error {
		defer db.discard(lasting, keys)
		if writeErr != nil || r.Err() != nil {
			return nil
		}
		if l.fail(r.Unfit()); l.err == nil {
			if err := l.publishIn(ctx, db); err != nil {
				return err
			}
		}
		db.count(l.key)
		l.advance(1)
		return nil
	})
	return cmp.Or(writeErr, err)
}

func (l *largeKey) publishIn(ctx context.Context, db *database) error {
	keys := []*key{l.key}
	if err := l.flush(ctx, db); err != nil || l.err != nil {
		return err
	}
	err := db.publish(ctx, keys)
	switch {
	case errors.Is(l.err, errDiffers) && l.mayVanish:
		l.err = errVanished
	case errors.Is(l.err, errDiffers):
		l.err = errStagingLost
	case errors.Is(l.err, errExists) && err == nil:
		l.err = nil
		return db.excuseEqualStaged(ctx, keys)
	}
	return err
}

// excuseEqualStaged is excuseEqual for keys that have been staged without being summed up.
func (db *database) excuseEqualStaged(ctx context.Context, keys []*key) error {
	pipe, lengths := db.target.Pipeline(), make([]*redis.Cmd, len(keys))
	for i, k := range keys {
		lengths[i] = pipe.Do(ctx, k.kind.lengthCommand, k.staging)
	}
	if err := execute(ctx, pipe); err != nil {
		return err
	}
	for i, k := range keys {
		k.length, k.err = lengths[i].Int64()
	}
	walks := db.newWalks(sound(keys), stagingName)
	if err := runWalks(ctx, db.target, walks, func() error { return nil }); err != nil {
		return err
	}
	for _, w := range walks {
		w.key.digest, w.key.err = w.digest, cmp.Or(w.err, errExists)
	}
	return db.excuseEqual(ctx, those(keys, func(k *key) bool { return errors.Is(k.err, errExists) }))
}
