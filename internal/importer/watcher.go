package importer

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// lookEvery is the rest between two questions to the source.
	lookEvery = 100 * time.Millisecond
	// pauseEvidence is how long the source must have held a write, and made none, to count as paused.
	pauseEvidence = 500 * time.Millisecond
	// maxLooks bounds the looks that are kept to tell the lag in time. Beyond it the latest is replaced.
	maxLooks = 100_000
)

// look is the source's INFO.
type look struct {
	askedAt   time.Time
	offset    int64
	keys      int64
	isPrimary bool
}

// watcher learns how far the source's stream goes, and whether the source is paused.
//
// Redis does not say that it is paused. But a pause holds PFCOUNT, though that
// changes nothing on a missing key. So one is always being asked.
type watcher struct {
	source *redis.Client

	mu sync.Mutex
	// ahead is the looks that the target has yet to reach, oldest first.
	ahead  []look
	latest look
	// askedAt is when the source was first asked for an INFO that it has not given, or zero.
	askedAt time.Time
	// heldAt is when the unanswered PFCOUNT was sent, or zero. firstHeld is the first look since.
	heldAt    time.Time
	firstHeld look
	err       error
}

func (w *watcher) locked(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (w *watcher) keepLooking(ctx context.Context) {
	for more := true; more; more = rest(ctx, lookEvery) {
		askedAt := time.Now()
		w.locked(func() {
			if w.askedAt.IsZero() {
				w.askedAt = askedAt
			}
		})
		answer, err := readInfo(ctx, w.source)
		if err != nil {
			continue
		}
		l := look{askedAt: askedAt, keys: answer.keys(), isPrimary: answer.fields["role"] == "master"}
		if l.offset, err = strconv.ParseInt(answer.fields["master_repl_offset"], 10, 64); err == nil {
			w.locked(func() { w.record(l) })
		}
	}
}

func (w *watcher) record(l look) {
	if len(w.ahead) == 0 || l.offset != w.latest.offset {
		w.ahead = append(w.ahead[:min(len(w.ahead), maxLooks)], l)
	}
	if !w.heldAt.IsZero() && w.firstHeld.askedAt.Before(w.heldAt.Add(lookEvery)) {
		w.firstHeld = l
	}
	w.latest, w.askedAt = l, time.Time{}
}

func (w *watcher) keepProbing(ctx context.Context, key string) {
	for more := true; more; more = rest(ctx, lookEvery) {
		err := w.probe(ctx, key)
		if isLasting(err) {
			w.locked(func() { w.err = fmt.Errorf("cannot tell whether the source is paused, which needs PFCOUNT: %w", err) })
			return
		}
	}
}

func (w *watcher) probe(ctx context.Context, key string) error {
	l, err := dialLink(ctx, w.source.Options(), 0)
	if err != nil {
		return err
	}
	defer l.close()
	for more := true; more; more = err == nil && rest(ctx, lookEvery) {
		w.locked(func() { w.heldAt, w.firstHeld = time.Now(), look{} })
		_, err = l.ask("PFCOUNT", key)
		w.locked(func() { w.heldAt = time.Time{} })
	}
	return err
}

// progress is how far the target has come.
type progress struct {
	// Offsets: of what has been applied, of the last write in that, and of what has arrived.
	applied, written, arrived int64
	writtenAt, arrivedAt      time.Time
}

// judge returns the lag. keys is how many the source has if it is paused and has said so, or else -1.
func (w *watcher) judge(p progress) (lag Lag, keys int64, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.ahead) > 0 && w.ahead[0].offset <= p.applied {
		w.ahead = w.ahead[1:]
	}
	lag.Bytes, keys = max(w.latest.offset, p.arrived)-p.applied, -1
	if len(w.ahead) > 0 {
		lag.Time = time.Since(w.ahead[0].askedAt)
	}
	switch {
	case w.heldAt.IsZero() || !w.latest.isPrimary || p.arrived > p.applied:
	case w.latest.askedAt.Sub(w.heldAt) >= pauseEvidence:
		// Pings move the offset of a paused source, but hide no write.
		if lag.CaughtUp = p.applied >= w.firstHeld.offset && p.written <= w.firstHeld.offset; lag.CaughtUp {
			keys = w.firstHeld.keys
		}
	case !w.askedAt.IsZero():
		// A pause of all commands holds INFO too. A ping shows that the source is alive, and has nothing else to send.
		lag.CaughtUp = p.arrivedAt.Sub(w.askedAt) >= pauseEvidence && p.arrivedAt.Sub(w.heldAt) >= pauseEvidence &&
			p.arrivedAt.Sub(p.writtenAt) >= pauseEvidence
	}
	return lag, keys, w.err
}
