package observe

import (
	"fmt"
	"sync"
	"time"

	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/resp"
)

// defaultSlowlogCount is how many entries SLOWLOG GET returns unless told.
const defaultSlowlogCount = 10

// slowlogLimits are Valkey's. They keep an entry under 6 KiB.
func slowlogLimits() displayLimits { return displayLimits{args: 32, argBytes: 128} }

// Slowlog is the latest slow requests of this node's clients.
type Slowlog struct {
	settings Settings

	mu      sync.Mutex
	entries []slowEntry // oldest first
	nextID  uint64
}

// SlowCall is who waited for something slow, and when and for how long.
type SlowCall struct {
	At         time.Time
	Took       time.Duration
	Addr, Name string
}

type slowEntry struct {
	SlowCall
	id    uint64
	words []string
}

// NewSlowlog returns an empty log.
func NewSlowlog(settings Settings) *Slowlog { return &Slowlog{settings: settings} }

// IsSlow reports whether a time belongs in the log.
func (l *Slowlog) IsSlow(took time.Duration) bool {
	thresholdUs := l.settings.Shared().Settings.SlowlogThresholdUs
	return thresholdUs >= 0 && took.Microseconds() >= thresholdUs
}

// AddRequest makes one entry for a request, since its commands have no times
// of their own. The entry shows the first command, and counts the others.
func (l *Slowlog) AddRequest(call SlowCall, steps []byte) {
	words, count := []string{"exec"}, 0 // only an empty transaction has no command
	for args := range fsm.Commands(steps) {
		if count++; count == 1 {
			words = displayed(args, slowlogLimits())
		}
	}
	if count > 1 {
		words = append(words, fmt.Sprintf("... (%d more commands)", count-1))
	}
	l.add(call, words)
}

// AddCommand makes an entry for a command that this node answered.
func (l *Slowlog) AddCommand(call SlowCall, args [][]byte) {
	l.add(call, displayed(args, slowlogLimits()))
}

func (l *Slowlog) add(call SlowCall, words []string) {
	call.Name = string(command.Excerpt([]byte(call.Name)))
	l.lock()
	defer l.mu.Unlock()
	l.entries, l.nextID = append(l.entries, slowEntry{call, l.nextID, words}), l.nextID+1
}

// lock locks the log and drops what slowlog-max-len has no room for.
func (l *Slowlog) lock() {
	l.mu.Lock()
	if excess := len(l.entries) - int(l.settings.Shared().Settings.SlowlogEntries); excess > 0 {
		clear(l.entries[:excess])
		l.entries = l.entries[excess:]
	}
}

// Total is how many entries have ever been made.
func (l *Slowlog) Total() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.nextID
}

// Get answers SLOWLOG GET.
func (l *Slowlog) Get(out *resp.Writer, args [][]byte) (err error) {
	count := int64(defaultSlowlogCount)
	if len(args) > 3 {
		return command.ErrSubcommandSyntax(args)
	}
	if len(args) == 3 {
		if count, err = command.ParseAtLeast(args[2], -1, "ERR count should be greater than or equal to -1"); err != nil {
			return err
		}
	}
	l.lock()
	defer l.mu.Unlock()
	if count < 0 || count > int64(len(l.entries)) {
		count = int64(len(l.entries))
	}
	out.Array(int(count))
	for i := range int(count) {
		e := l.entries[len(l.entries)-1-i]
		out.Array(6)
		out.Int64(int64(e.id))
		out.Int64(e.At.Unix())
		out.Int64(e.Took.Microseconds())
		out.Strings(e.words...)
		out.BulkString(e.Addr)
		out.BulkString(e.Name)
	}
	return nil
}

// Len answers SLOWLOG LEN.
func (l *Slowlog) Len(out *resp.Writer, _ [][]byte) error {
	l.lock()
	defer l.mu.Unlock()
	out.Int(len(l.entries))
	return nil
}

// Reset answers SLOWLOG RESET.
func (l *Slowlog) Reset(out *resp.Writer, _ [][]byte) error {
	l.lock()
	defer l.mu.Unlock()
	l.entries = nil
	out.OK()
	return nil
}
