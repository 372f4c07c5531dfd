package ui

import (
	"context"
	"errors"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"baton/internal/printable"
)

const (
	// askTimeout is a little above the time for which a node waits for a leader.
	askTimeout = 3 * time.Second
	// connectionsPerNode also bounds how many commands browsers can have running at once.
	connectionsPerNode = 4
)

// nodes is the connections to the cluster. Commands go to the node that answered last.
type nodes struct {
	options redis.Options
	given   []string

	mu      sync.Mutex
	clients map[string]*redis.Client // by address
	current string
}

func newNodes(addrs []string, options *redis.Options) *nodes {
	n := &nodes{options: *options, given: addrs, clients: map[string]*redis.Client{}, current: addrs[0]}
	n.options.ContextTimeoutEnabled, n.options.PoolSize = true, connectionsPerNode
	return n
}

func (n *nodes) at(addr string) *redis.Client {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.clients[addr] == nil {
		options := n.options
		options.Addr = addr
		n.clients[addr] = redis.NewClient(&options)
	}
	return n.clients[addr]
}

func (n *nodes) inUse() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.current
}

// use makes addr the current node, and hangs up on those that are neither given nor known.
func (n *nodes) use(addr string, known []string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.current = addr
	for other, client := range n.clients {
		if other != addr && !slices.Contains(known, other) && !slices.Contains(n.given, other) {
			_ = client.Close()
			delete(n.clients, other)
		}
	}
}

func (n *nodes) close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, client := range n.clients {
		_ = client.Close()
	}
}

func (n *nodes) askAt(ctx context.Context, addr string, args ...any) *redis.Cmd {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	return n.at(addr).Do(ctx, args...)
}

func (n *nodes) ask(ctx context.Context, args ...any) *redis.Cmd {
	return n.askAt(ctx, n.inUse(), args...)
}

// row is an array in a reply. A field that is missing or of another type reads as zero.
type row []any

func field[T any](r row, i int) (value T) {
	if i < len(r) {
		value, _ = r[i].(T)
	}
	return value
}

func (r row) number(i int) int64 { return field[int64](r, i) }
func (r row) raw(i int) string   { return field[string](r, i) }
func (r row) text(i int) string  { return printable.Text(r.raw(i)) }

// each converts every array in a reply. The result is never nil, so its JSON is an array.
func each[T any](reply []any, convert func(row) T) []T {
	all := make([]T, len(reply))
	for i := range reply {
		all[i] = convert(field[[]any](reply, i))
	}
	return all
}

// fields reads name and value pairs, as in INFO and CLIENT LIST.
func fields(text, between string) map[string]string {
	found := map[string]string{}
	for pair := range strings.FieldsSeq(text) {
		if name, value, is := strings.Cut(pair, between); is {
			found[name] = value
		}
	}
	return found
}

// badRequest is a call that the page would not make.
type badRequest string

func (b badRequest) Error() string { return string(b) }

func isForbidden(err error) bool  { return redis.HasErrorPrefix(err, "NOPERM") }
func isLeaderless(err error) bool { return redis.HasErrorPrefix(err, "LOADING") }
func isReply(err error) bool      { return errors.As(err, new(redis.Error)) }

func isSilence(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, context.DeadlineExceeded)
}

func statusOf(err error) int {
	switch {
	case errors.As(err, new(badRequest)):
		return http.StatusBadRequest
	case isForbidden(err):
		return http.StatusForbidden
	case isReply(err) && !isLeaderless(err):
		return http.StatusConflict
	}
	return http.StatusServiceUnavailable
}

func explain(err error) string {
	return printable.Text(strings.TrimPrefix(strings.TrimPrefix(err.Error(), "ERR "), "NOPERM "))
}
