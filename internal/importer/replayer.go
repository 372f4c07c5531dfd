package importer

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// A batch ends once it has replayBytes. It goes on to the end of a transaction, up to
	// maxReplayBytes. With 32 bytes for each argument, both are within a command's limits.
	replayBytes    = 1 << 20
	maxReplayBytes = 16 << 20
	argBytes       = 32
	// targetPatience is how long a target that has gone away is waited for.
	targetPatience = time.Minute
	// renewEvery is far within the time for which the target remembers a silent follower.
	renewEvery = 10 * time.Second
)

// replayer has the target run commands exactly once. They are numbered, and the
// target passes over those that it has run, so a batch can always be sent again.
type replayer struct {
	target  *redis.Client
	session string

	// The batch. done commands came before it.
	commands  [][]any
	sizeBytes int
	done      int64

	sentAt time.Time
	// keys is how many the target had after the last batch.
	keys int64
}

func newReplayer(target *redis.Client) *replayer {
	return &replayer{target: target, session: rand.Text()}
}

// insist repeats a command that may safely run twice, until the target answers.
func (r *replayer) insist(ctx context.Context, args ...any) (any, error) {
	for deadline := time.Now().Add(targetPatience); ; {
		reply, err := r.target.Do(ctx, args...).Result()
		switch answered := errors.As(err, new(redis.Error)) && !redis.HasErrorPrefix(err, "LOADING"); {
		case err == nil:
			return reply, nil
		case answered || time.Now().After(deadline) || !rest(ctx, retryEvery):
			return nil, fmt.Errorf("the target: %w", err)
		}
	}
}

func (r *replayer) start(ctx context.Context) error {
	_, err := r.insist(ctx, "BATON", "FOLLOW", "START", r.session)
	return err
}

// stop lets the target's keys expire again. If it fails, they do after some minutes.
func (r *replayer) stop(ctx context.Context) {
	r.target.Do(context.WithoutCancel(ctx), "BATON", "FOLLOW", "STOP", r.session)
}

func commandBytes(command [][]byte) (sizeBytes int) {
	for _, arg := range command {
		sizeBytes += argBytes + len(arg)
	}
	return sizeBytes
}

// add copies a command into the batch, which it sends first if that would exceed limitBytes.
func (r *replayer) add(ctx context.Context, db int, command [][]byte, limitBytes int) error {
	sizeBytes := 2*argBytes + commandBytes(command)
	if r.sizeBytes+sizeBytes > limitBytes && len(r.commands) > 0 {
		if err := r.flush(ctx); err != nil {
			return err
		}
	}
	args := append(make([]any, 0, 2+len(command)), db, len(command))
	for _, arg := range command {
		args = append(args, bytes.Clone(arg))
	}
	r.commands, r.sizeBytes = append(r.commands, args), r.sizeBytes+sizeBytes
	return nil
}

// flush returns once the target has run the batch, or cannot.
func (r *replayer) flush(ctx context.Context) error {
	for more := true; more; more = len(r.commands) > 0 {
		args := []any{"BATON", "REPLAY", r.session, r.done}
		for _, command := range r.commands {
			args = append(args, command...)
		}
		reply, err := r.insist(ctx, args...)
		if err != nil {
			return err
		}
		done, _ := item(reply, 0).(int64)
		if done < r.done || done > r.done+int64(len(r.commands)) {
			return fmt.Errorf("the target has run %d commands, not between %d and %d", done, r.done, r.done+int64(len(r.commands)))
		}
		r.keys, _ = item(reply, 1).(int64)
		r.commands, r.done, r.sentAt = r.commands[done-r.done:], done, time.Now()
		if failure := text(item(reply, 2)); failure != "" && len(r.commands) > 0 {
			return fmt.Errorf("the target cannot run %s: %s", describeCommand(r.commands[0][2:]), quote(failure))
		}
	}
	r.commands, r.sizeBytes = nil, 0
	return nil
}

// flushIfDue sends the batch if it has a command, or if the target should be reminded of its follower.
func (r *replayer) flushIfDue(ctx context.Context) error {
	if len(r.commands) == 0 && time.Since(r.sentAt) < renewEvery {
		return nil
	}
	return r.flush(ctx)
}

// describeCommand gives a command's name and first argument, which is usually its key.
func describeCommand[T any](command []T) string {
	var words []string
	for _, arg := range command[:min(len(command), 2)] {
		words = append(words, fmt.Sprintf("%.*s", shownNameBytes, any(arg)))
	}
	return quote(strings.Join(words, " "))
}
