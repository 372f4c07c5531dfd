package session

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"baton/fsm"
	"baton/fsm/pubsub"
	"baton/fsm/tracking"
)

// Query selects connections for CLIENT LIST and CLIENT KILL. It goes to
// every node through the leader. A zero field selects all.
type Query struct {
	Kill       bool     `json:"kill,omitempty"`
	IDs        []uint64 `json:"ids,omitempty"` // sorted
	Type       string   `json:"type,omitempty"`
	User       string   `json:"user,omitempty"`
	Addr       string   `json:"addr,omitempty"`
	LocalAddr  string   `json:"local_addr,omitempty"`
	MinAgeSecs int64    `json:"min_age_secs,omitempty"`
	// Redirect says that invalidations will be redirected to the connections.
	Redirect bool `json:"redirect,omitempty"`
	// Except is the client that asks. It deals with itself.
	Except uint64 `json:"except"`
}

// Matches reports whether the Query selects a connection, whose lock must be held.
func (q *Query) Matches(c *Conn) bool {
	selects := func(wanted, actual string) bool { return wanted == "" || wanted == actual }
	_, listed := slices.BinarySearch(q.IDs, c.session.ID())
	return c.activity < closing && (q.IDs == nil || listed) &&
		selects(q.Type, c.kind()) && selects(q.User, c.userName()) &&
		selects(q.Addr, c.socket.RemoteAddr()) && selects(q.LocalAddr, c.socket.LocalAddr()) &&
		secondsSince(c.createdAt) >= q.MinAgeSecs
}

func secondsSince(t time.Time) int64 { return int64(time.Since(t) / time.Second) }

func (c *Conn) kind() string {
	if c.subscriptions.any() {
		return "pubsub"
	}
	return "normal"
}

func (c *Conn) userName() string { return cmp.Or(c.user, "default") }

// Answer returns a line for each connection that a Query selects.
func (r *Registry) Answer(question []byte) []byte {
	var q Query
	if json.Unmarshal(question, &q) != nil {
		r.EnforceUsers()
		return nil // a barrier
	}
	conns := r.candidates(q.IDs)
	slices.SortFunc(conns, func(a, b *Conn) int { return cmp.Compare(a.number, b.number) })
	var lines []byte
	for _, c := range conns {
		c.mu.Lock()
		if q.Matches(c) && c.session.ID() != q.Except {
			lines = append(lines, c.Describe()...)
			c.redirectedTo = c.redirectedTo || q.Redirect
			if q.Kill {
				c.close()
			}
		}
		c.mu.Unlock()
	}
	return lines
}

// candidates returns the connections that may have one of the ids, or all for nil.
func (r *Registry) candidates(ids []uint64) (conns []*Conn) {
	if ids == nil {
		return r.all()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	found := map[*Conn]bool{}
	for _, id := range ids {
		if c := r.conns[id&fsm.MaxClientNumber]; c != nil {
			found[c] = true
		}
	}
	return slices.Collect(maps.Keys(found))
}

// Ask puts a Query to all nodes, for a slow Handler, and returns their lines.
func (c *Conn) Ask(q Query) (string, error) {
	question, err := json.Marshal(q)
	if err != nil {
		return "", err
	}
	var answers map[string][]byte
	if c.Unlocked(func() { answers, err = c.env.Gateway.Broadcast(question) }); err != nil {
		return "", ErrLoading
	}
	var lines strings.Builder
	for _, node := range slices.Sorted(maps.Keys(answers)) {
		lines.Write(answers[node])
	}
	return lines.String(), nil
}

// Describe returns the connection's line of CLIENT LIST.
func (c *Conn) Describe() string {
	inputBytes, freeBytes := c.socket.InputBuffer()
	multi, lastCommand := -1, "NULL"
	if c.multi != nil {
		multi = len(c.multi.commands)
	}
	if c.lastCommand != nil {
		lastCommand = c.lastCommand.Name
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d "+
		"qbuf=%d qbuf-free=%d argv-mem=%d multi-mem=0 obl=0 oll=0 omem=%d tot-mem=%d events=r cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		c.session.ID(), c.socket.RemoteAddr(), c.socket.LocalAddr(), c.number, c.Name,
		secondsSince(c.createdAt), secondsSince(c.lastActiveAt), c.flagLetters(), c.db,
		len(c.subscriptions[pubsub.Channel]), len(c.subscriptions[pubsub.Pattern]), len(c.subscriptions[pubsub.Shard]), multi,
		c.socket.InputBytes(), freeBytes, len(c.pipeline.body), c.socket.OutputBytes(),
		inputBytes+cap(c.pipeline.body)+c.socket.OutputBytes(), lastCommand, c.userName(),
		c.tracking.ShownRedirect(), c.Protocol(), c.LibName, c.LibVersion)
}

func (c *Conn) flagLetters() string {
	var letters []byte
	add := func(set bool, letter byte) {
		if set {
			letters = append(letters, letter)
		}
	}
	add(c.monitor != nil, 'O')
	add(c.subscriptions.any(), 'P')
	add(c.multi != nil, 'x')
	add(c.activity == blocked || c.activity == held, 'b')
	add(c.tracking.Mode != tracking.Off, 't')
	add(c.tracking.Broken, 'R')
	add(c.tracking.Mode == tracking.Broadcast, 'B')
	add(c.NoEvict, 'e')
	add(c.NoTouch, 'T')
	return cmp.Or(string(letters), "N")
}
