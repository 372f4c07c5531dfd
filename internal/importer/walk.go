package importer

import (
	"context"
	"errors"
	"hash/maphash"
	"iter"

	"github.com/redis/go-redis/v9"
)

// walk is one pass over a key's value. It sums up what it reads in a digest and,
// if it is copying, gathers the commands that build the value again.
//
// Each walk is a coroutine. So the reader of a type is straight-line code, and
// yet the reads of all the walks of a group share one round trip.
type walk struct {
	*importer
	key     *key
	name    string // under which the value is read
	copying bool

	digest     uint64
	reads      int
	writes     [][]any
	writeBytes int
	err        error

	yield func(read []any) bool
	reply *redis.Cmd
}

func (db *database) newWalks(keys []*key, name func(*key) string) []*walk {
	walks := make([]*walk, len(keys))
	for i, k := range keys {
		walks[i] = &walk{importer: db.importer, key: k, name: name(k)}
	}
	return walks
}

// runWalks runs walks to their ends, a round trip at a time, and calls flush after each step.
func runWalks(ctx context.Context, end *redis.Conn, walks []*walk, flush func() error) error {
	steps := make([]func() ([]any, bool), len(walks))
	for i, w := range walks {
		next, stop := iter.Pull(func(yield func([]any) bool) {
			w.yield = yield
			w.key.kind.read(w)
		})
		defer stop()
		steps[i] = next
	}
	for running := len(walks) > 0; running; {
		running = false
		pipe := end.Pipeline()
		for i, w := range walks {
			read, more := steps[i]()
			if running = running || more; read != nil {
				w.reply = pipe.Do(ctx, read...)
			}
		}
		if err := flush(); err != nil {
			return err
		}
		if err := execute(ctx, pipe); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// pause ends the walk's step, and reports whether it is to go on.
func (w *walk) pause(read []any) bool {
	if w.err == nil && !w.yield(read) {
		w.fail(context.Canceled)
	}
	return w.err == nil
}

// ask reads. Once the walk has failed every reply is nil, which ends any reader's loop.
func (w *walk) ask(read ...any) any {
	if !w.pause(read) {
		return nil
	}
	w.reads++
	reply, err := w.reply.Result()
	if w.reply = nil; errors.Is(err, redis.Nil) || redis.HasErrorPrefix(err, "no such key") {
		err = errVanished
	}
	w.fail(err)
	return reply
}

// note adds a fact to the digest. The order of facts does not count.
func (w *walk) note(parts ...any) {
	var hash maphash.Hash
	hash.SetSeed(w.seed)
	for _, part := range parts {
		s := text(part)
		maphash.WriteComparable(&hash, len(s))
		hash.WriteString(s)
	}
	w.digest += hash.Sum64()
}

// write gathers a command for the target.
func (w *walk) write(args ...any) {
	if !w.copying || w.err != nil {
		return
	}
	if w.writeBytes >= pageBytes || len(w.writes) >= maxPageElements {
		w.pause(nil)
	}
	w.writes = append(w.writes, args)
	w.measure(args)
}

// add gathers an element for a command that takes any number of them.
func (w *walk) add(command string, element ...any) {
	if last := len(w.writes) - 1; last >= 0 && w.writes[last][0] == command && w.writeBytes < pageBytes {
		w.writes[last] = append(w.writes[last], element...)
		w.measure(element)
	} else if w.copying {
		w.write(append([]any{command, w.key.staging}, element...)...)
	}
}

func (w *walk) measure(args []any) {
	const framingBytes = 8
	for _, arg := range args {
		sizeBytes := len(text(arg))
		if w.writeBytes += sizeBytes + framingBytes; sizeBytes > w.maxValueBytes {
			w.fail(w.errTooLarge())
		}
	}
}
