package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"baton/internal/rdb"
)

// Lag is how far the target is behind the source.
type Lag struct {
	Bytes int64
	Time  time.Duration
	// CaughtUp says that the source is paused, and that the target has all of its writes.
	CaughtUp bool
}

// FollowOptions describe an import that follows its source.
type FollowOptions struct {
	Options
	// Received is told how many bytes of the snapshot have arrived.
	Received func(sizeBytes int64)
	// Loaded is told when the target has the snapshot.
	Loaded func(Result)
	// Lagging is told the lag from then on, many times a second.
	Lagging func(Lag)
}

// follower is one Follow. A receiver takes the source's stream into a backlog,
// while the follower loads the snapshot and then relays the backlog.
type follower struct {
	*importer
	options  FollowOptions
	receiver receiver
	watcher  watcher
	replayer *replayer
}

// Follow makes an empty target a replica of the source until the context ends,
// or until it cannot go on without a gap. So it always returns an error.
func Follow(ctx context.Context, o FollowOptions) error {
	f := &follower{importer: newImporter(o.Options), options: o, replayer: newReplayer(o.Target)}
	f.receiver.source, f.receiver.backlog, f.watcher.source = o.Source.Options(), newBacklog(), o.Source
	defer f.receiver.backlog.close()
	var receiving sync.WaitGroup
	defer receiving.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	s, offset, err := f.attach(ctx, &receiving)
	if err == nil {
		defer s.file.Close()
		err = f.replayer.start(ctx)
	}
	if err != nil {
		return fmt.Errorf("%w; %w", err, ErrNothingWritten)
	}
	defer f.replayer.stop(ctx)
	if err := f.load(ctx, s); err != nil {
		return err
	}
	_ = s.file.Close() // which frees its room
	o.Loaded(f.result)
	return f.relay(ctx, offset)
}

// check refuses a pair that cannot end up equal.
func (f *follower) check(ctx context.Context) error {
	source, target, err := f.readBothEnds(ctx)
	if err == nil {
		err = f.surveyTarget(ctx)
	}
	if err != nil {
		return err
	}
	var keys int64
	for _, counted := range target.databases { // a node's INFO can be a moment behind a FLUSHALL
		err = errors.Join(err, f.inTarget(ctx, counted.number, func(db *database) error {
			size, err := db.target.DBSize(ctx).Result()
			keys += size
			return err
		}))
	}
	libraries, listErr := readLibraries(ctx, f.Target)
	switch err = cmp.Or(err, listErr); {
	case err != nil:
		return fmt.Errorf("the target: %w", err)
	case source.fields["role"] != "master":
		return errors.New("the source is a replica, whose pause would not stop its writes: give its primary")
	case keys > 0 || len(libraries) > 0:
		return fmt.Errorf("the target has %d keys and %d function libraries, which the source's commands would mix with or erase: "+
			"empty it with FLUSHALL and FUNCTION FLUSH", keys, len(libraries))
	}
	return nil
}

// attach takes the source's snapshot, and starts to receive the stream that follows an offset.
func (f *follower) attach(ctx context.Context, receiving *sync.WaitGroup) (s snapshot, offset int64, err error) {
	if err := f.check(ctx); err != nil {
		return s, 0, err
	}
	if s.file, err = scratchFile(); err != nil {
		return s, 0, err
	}
	l, err := f.download(ctx, s)
	if err == nil {
		offset = f.receiver.at.offset
		receiving.Go(func() { f.receiver.run(ctx, l) })
		go f.watcher.keepLooking(ctx)
		go f.watcher.keepProbing(ctx, f.stagingPrefix)
		err = f.verifySnapshot(ctx, &s)
	}
	if err != nil {
		_ = s.file.Close()
	}
	return s, offset, err
}

func (f *follower) download(ctx context.Context, s snapshot) (*link, error) {
	l, err := dialLink(ctx, f.receiver.source, linkSilence)
	if err != nil {
		return nil, fmt.Errorf("the source: %w", err)
	}
	if f.receiver.at, _, err = l.sync(position{history: "?", offset: -2}); err != nil {
		err = fmt.Errorf("the source does not take a replica, as is common for a hosted one: %w", err)
	} else if err = l.copySnapshot(io.MultiWriter(scratchWriter{s.file}, &meter{ctx: ctx, report: f.options.Received})); err != nil {
		err = fmt.Errorf("the source's snapshot broke off: %w", err)
	}
	if err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (f *follower) verifySnapshot(ctx context.Context, s *snapshot) (err error) {
	unfit := func(r *rdb.Reader) { f.problem(describeRecord(r), r.Unfit()) }
	if s.keys, err = f.verify(ctx, s.content(), io.Discard, unfit); err != nil {
		return fmt.Errorf("the source's snapshot: %w", err)
	}
	if f.expect(*s); f.result.Problems > 0 {
		return fmt.Errorf("%d could not be copied, as listed above, so the source cannot be followed", f.result.Problems)
	}
	return nil
}

// load copies the snapshot, with the keys and fields whose time has passed: a
// command that follows may have given them more.
func (f *follower) load(ctx context.Context, s snapshot) error {
	r, err := f.decode(s.content())
	var p piece
	var payload []byte
	write := func(commands ...[][]byte) (err error) {
		for i := 0; i < len(commands) && err == nil; i++ {
			err = f.replayer.add(ctx, r.DB, commands[i], replayBytes)
		}
		return err
	}
	for err == nil && r.Next() {
		if r.Kind() == rdb.Library {
			for e := range r.Elements {
				err = write(words("FUNCTION", "LOAD", e.Text))
			}
			f.result.Libraries++
			continue
		}
		var whole bool
		switch whole, err = p.read(r, func() []byte { return r.Key }, write); {
		case err != nil || r.Err() != nil:
		case whole && !p.empty():
			payload = p.appendPayload(payload[:0])
			err = write(words("RESTORE", r.Key, r.ExpiresAtMs, payload, "ABSTTL"))
		case !whole && r.ExpiresAtMs != 0:
			err = write(words("PEXPIREAT", r.Key, r.ExpiresAtMs))
		}
		f.result.Keys++
		f.advance(1)
	}
	if err != nil {
		return err
	}
	if r.Err() != nil {
		return fmt.Errorf("the copy of the source's snapshot: %w", r.Err())
	}
	return f.replayer.flush(ctx)
}

// relay applies the stream that follows an offset.
func (f *follower) relay(ctx context.Context, start int64) error {
	r, backlog := newRelay(f.replayer, start, f.maxValueBytes), f.receiver.backlog
	ticker := time.NewTicker(lookEvery / 2)
	defer ticker.Stop()
	for buf, wasCaughtUp := make([]byte, replayBytes), false; ctx.Err() == nil; {
		n, stop := backlog.read(buf)
		if stop == nil {
			stop = r.take(ctx, buf[:n])
		}
		if err := f.replayer.flushIfDue(ctx); err != nil {
			return err
		}
		if stop != nil {
			return stop
		}
		f.receiver.applied.Store(r.passed)
		arrived, arrivedAt := backlog.arrivals()
		lag, keys, err := f.watcher.judge(progress{applied: r.passed, written: r.written, arrived: start + arrived, writtenAt: r.writtenAt, arrivedAt: arrivedAt})
		if err == nil && lag.CaughtUp && !wasCaughtUp {
			err = f.compareKeys(ctx, keys)
		}
		if err != nil {
			return err
		}
		f.options.Lagging(lag)
		if wasCaughtUp = lag.CaughtUp; n == 0 {
			select {
			case <-backlog.changed:
			case <-ticker.C:
			}
		}
	}
	return ctx.Err()
}

// compareKeys checks the target against the number of keys that the source has, unless that is -1.
func (f *follower) compareKeys(ctx context.Context, keys int64) error {
	if err := f.replayer.flush(ctx); err != nil || keys < 0 || keys == f.replayer.keys {
		return err
	}
	return fmt.Errorf("the target has %d keys and the paused source has %d: the target has evicted some, or another client has written to it", f.replayer.keys, keys)
}
