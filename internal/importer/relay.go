package importer

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"baton/fsm/keyspace"
	"baton/internal/resp"
)

const (
	// What the target takes in one command, less the wrapping of a batch.
	maxCommandArgs        = 1<<20 - 16
	commandBeyondArgBytes = 64<<20 - 1024
)

// relay cuts the source's stream into commands, and hands those that write to a
// replayer. It holds a transaction back until all of it has arrived.
type relay struct {
	replayer *replayer
	parser   resp.Parser
	unparsed []byte
	db       int
	// transaction is nil outside of one.
	transaction      []relayed
	transactionBytes int
	known            map[string]bool

	// Offsets in the stream: of what is parsed, of what the replayer has, and of the last write.
	parsed, passed, written int64
	writtenAt               time.Time
}

type relayed struct {
	db      int
	command [][]byte
}

func newRelay(replayer *replayer, offset int64, maxValueBytes int) *relay {
	limits := resp.Limits{Args: maxCommandArgs, ArgBytes: maxValueBytes, CommandBytes: min(maxValueBytes+commandBeyondArgBytes, math.MaxInt32)}
	return &relay{replayer: replayer, parser: resp.Parser{Limits: limits}, known: map[string]bool{}, parsed: offset, passed: offset}
}

// take goes through more of the stream. After an error the replayer has all that came before its cause.
func (r *relay) take(ctx context.Context, more []byte) error {
	rest := append(r.unparsed, more...)
	whole := rest
	for {
		command, size, err := r.parser.Next(rest)
		if err != nil {
			return fmt.Errorf("the source's command at offset %d is beyond the target's limits, such as proto-max-bulk-len: %w", r.parsed, err)
		}
		if size == 0 {
			if r.unparsed = whole; len(rest) < len(whole) {
				r.unparsed = whole[:copy(whole, rest)]
			}
			return nil
		}
		if rest, r.parsed = rest[size:], r.parsed+int64(size); len(command) > 0 {
			if err := r.handle(ctx, command); err != nil {
				return err
			}
		}
		if r.transaction == nil {
			r.passed = r.parsed
		}
	}
}

func (r *relay) handle(ctx context.Context, command [][]byte) (err error) {
	switch name := strings.ToLower(string(command[0])); name {
	case "ping", "replconf", "publish", "spublish": // messages are not data
	case "select":
		if r.db, err = strconv.Atoi(string(command[len(command)-1])); err != nil {
			return fmt.Errorf("the source sent %s", describeCommand(command))
		}
	case "multi":
		r.transaction, r.transactionBytes = []relayed{{0, words("MULTI")}}, 0
	case "exec":
		if r.transaction != nil {
			r.transaction = append(r.transaction, relayed{0, words("EXEC")})
			err = r.release(ctx)
			r.transaction = nil
		}
	default:
		return r.write(ctx, name, command)
	}
	return err
}

func (r *relay) write(ctx context.Context, name string, command [][]byte) error {
	db := r.db
	if db >= keyspace.Databases {
		if name != "flushall" && name != "flushdb" && name != "function" && name != "script" {
			return fmt.Errorf("the source ran %s in database %d, but Baton's databases are 0 to %d", describeCommand(command), db, keyspace.Databases-1)
		}
		if db = 0; name == "flushdb" { // that database was empty
			return nil
		}
	}
	if !r.known[name] {
		rows, err := r.replayer.insist(ctx, "COMMAND", "INFO", name)
		if err != nil {
			return err
		}
		if r.known[name] = item(rows, 0) != nil; !r.known[name] {
			return fmt.Errorf("the source ran %s, a command that Baton lacks", describeCommand(command))
		}
	}
	if r.written, r.writtenAt = r.parsed, time.Now(); name == "xadd" || name == "xtrim" {
		command = withPlainTrim(command)
	}
	if r.transaction == nil {
		return r.replayer.add(ctx, db, command, replayBytes)
	}
	own := make([][]byte, len(command))
	for i, arg := range command {
		own[i] = bytes.Clone(arg)
	}
	r.transaction, r.transactionBytes = append(r.transaction, relayed{db, own}), r.transactionBytes+commandBytes(command)
	if r.transactionBytes > maxReplayBytes { // too large for one step of the target
		return r.release(ctx)
	}
	return nil
}

// release hands over what has arrived of the transaction.
func (r *relay) release(ctx context.Context) error {
	limitBytes := replayBytes
	for _, c := range r.transaction {
		if err := r.replayer.add(ctx, c.db, c.command, limitBytes); err != nil {
			return err
		}
		limitBytes = replayBytes + maxReplayBytes
	}
	r.transaction, r.transactionBytes = []relayed{}, 0
	return nil
}

// withPlainTrim drops the options of an XADD or XTRIM that have no effect. A source turns
// an approximate trim into an exact one but leaves its LIMIT in, and only a replica takes both.
func withPlainTrim(command [][]byte) [][]byte {
	for i := 2; i < len(command); {
		switch option := strings.ToLower(string(command[i])); {
		case option == "keepref": // Redis 8's name for what a trim does by default
			command = slices.Concat(command[:i], command[i+1:])
		case option == "nomkstream" || i+1 == len(command):
			i++
		case option == "maxlen" || option == "minid":
			if string(command[i+1]) == "~" {
				return command
			}
			if i += 2; string(command[i-1]) == "=" {
				i++
			}
		case option == "limit":
			command = slices.Concat(command[:i], command[i+2:])
		default:
			return command
		}
	}
	return command
}
