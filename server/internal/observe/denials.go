package observe

import (
	"slices"
	"strings"
	"sync"
	"time"

	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/internal/resp"
)

const (
	// maxDenials is how many entries ACL LOG keeps.
	maxDenials = 128
	// Equal denials that follow each other within denialGrouping share an entry.
	denialGrouping = time.Minute

	defaultDenialsShown = 10
)

// Denials is what this node's clients were refused.
type Denials struct {
	mu      sync.Mutex
	entries []denialEntry // the latest first
	nextID  int64
	counts  [acl.Reasons]int64
}

type denialEntry struct {
	acl.Denial
	context              acl.Context
	client               string
	id, count            int64
	createdAt, updatedAt time.Time
}

// Note records a denial. client is the connection's line of CLIENT LIST.
func (log *Denials) Note(denial acl.Denial, context acl.Context, client string) {
	now, client := time.Now(), strings.TrimSuffix(client, "\n")
	log.mu.Lock()
	defer log.mu.Unlock()
	log.counts[denial.Reason]++
	entry := denialEntry{Denial: denial, context: context, id: log.nextID, createdAt: now}
	if i := slices.IndexFunc(log.entries, func(e denialEntry) bool {
		return e.Denial == denial && e.context == context && now.Sub(e.updatedAt) <= denialGrouping
	}); i >= 0 {
		entry = log.entries[i]
		log.entries = slices.Delete(log.entries, i, i+1)
	} else {
		log.nextID++
	}
	entry.count, entry.client, entry.updatedAt = entry.count+1, client, now
	log.entries = slices.Insert(log.entries[:min(len(log.entries), maxDenials-1)], 0, entry)
}

// Log answers ACL LOG.
func (log *Denials) Log(out *resp.Writer, args [][]byte) (err error) {
	count := int64(defaultDenialsShown)
	log.mu.Lock()
	defer log.mu.Unlock()
	switch {
	case len(args) > 3:
		return command.ErrSubcommandSyntax(args)
	case len(args) == 3 && command.Is(args[2], "reset"):
		log.entries = nil
		out.OK()
		return nil
	case len(args) == 3:
		count, err = command.ParseInt(args[2])
	}
	shown := log.entries[:min(max(count, 0), int64(len(log.entries)))]
	out.Array(len(shown))
	for _, entry := range shown {
		entry.describe(out)
	}
	return err
}

func (e denialEntry) describe(out *resp.Writer) {
	text := func(name, value string) { out.BulkString(name); out.BulkString(value) }
	number := func(name string, value int64) { out.BulkString(name); out.Int64(value) }
	out.Map(10)
	number("count", e.count)
	text("reason", e.Reason.String())
	text("context", e.context.String())
	text("object", e.Object)
	text("username", e.User)
	out.BulkString("age-seconds")
	out.Double(float64(time.Since(e.updatedAt).Milliseconds()) / 1000)
	text("client-info", e.client)
	number("entry-id", e.id)
	number("timestamp-created", e.createdAt.UnixMilli())
	number("timestamp-last-updated", e.updatedAt.UnixMilli())
}

func (log *Denials) writeCounts(w *infoWriter) {
	log.mu.Lock()
	defer log.mu.Unlock()
	for reason, name := range [acl.Reasons]string{acl.ForCommand: "cmd", acl.ForKey: "key", acl.ForChannel: "channel", acl.ForPassword: "auth"} {
		w.field("acl_access_denied_"+name, log.counts[reason])
	}
}
