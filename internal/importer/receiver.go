package importer

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// retryEvery is the rest between two attempts to connect.
	retryEvery = 100 * time.Millisecond
	// resumePatience is how long a source that has gone away is waited for.
	resumePatience = 15 * time.Second
	// acknowledgeEvery is often enough for a client of the source that has sent WAIT.
	acknowledgeEvery = 100 * time.Millisecond
)

// receiver copies the source's stream into a backlog, byte for byte, over as many links as it takes.
type receiver struct {
	source  *redis.Options
	backlog *backlog
	at      position
	// applied is the offset up to which the target has the stream. Only that is acknowledged.
	applied atomic.Int64
}

// run ends the backlog when it returns.
func (r *receiver) run(ctx context.Context, l *link) {
	for {
		broke, err := r.receive(l)
		if err == nil {
			if l, err = r.resume(ctx); err != nil {
				err = fmt.Errorf("the source's stream broke at offset %d (%w) and cannot be resumed: %w", r.at.offset, broke, err)
			}
		}
		if err != nil {
			r.backlog.end(err)
			return
		}
	}
}

// receive uses up a link. err is set only if the backlog has failed.
func (r *receiver) receive(l *link) (broke, err error) {
	defer l.close()
	go func() {
		for l.send("REPLCONF", "ACK", strconv.FormatInt(r.applied.Load(), 10)) == nil {
			time.Sleep(acknowledgeEvery)
		}
	}()
	for buf := make([]byte, linkBufferBytes); broke == nil; {
		var n int
		if n, broke = l.in.Read(buf); n > 0 {
			if err := r.backlog.write(buf[:n]); err != nil {
				return nil, err
			}
			r.at.offset += int64(n)
		}
	}
	return broke, nil
}

func (r *receiver) resume(ctx context.Context) (*link, error) {
	for deadline := time.Now().Add(resumePatience); ; {
		l, err := dialLink(ctx, r.source, resumePatience)
		if err == nil {
			next, resumed, syncErr := l.sync(r.at)
			if resumed {
				r.at, l.patience = next, linkSilence
				return l, nil
			}
			if l.close(); syncErr == nil {
				return nil, errors.New("the source has restarted, or no longer has what followed: a larger repl-backlog-size keeps more")
			}
			err = syncErr
		}
		if isLasting(err) || time.Now().After(deadline) || !rest(ctx, retryEvery) {
			return nil, err
		}
	}
}

// isLasting reports whether err is a refusal that the source would give again.
func isLasting(err error) bool {
	reply, refused := errors.AsType[refusal](err)
	code, _, _ := strings.Cut(string(reply), " ")
	return refused && code != "LOADING" && code != "BUSY" && code != "NOMASTERLINK" && code != "MASTERDOWN" &&
		!strings.Contains(string(reply), "max number of clients")
}

// rest returns false if the context ends first.
func rest(ctx context.Context, duration time.Duration) bool { //nolint:unparam // its two durations are equal only by chance
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}
