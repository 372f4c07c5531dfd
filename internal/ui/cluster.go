package ui

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"
)

const (
	// keptChanges is how many changes of leader are shown.
	keptChanges = 20
	// askAgainAfter is the rest after a refusal, each of which goes into ACL LOG.
	askAgainAfter = 10 * time.Second
	// pingTimeout is the wait for a PING to a node that has just failed to answer.
	pingTimeout = 500 * time.Millisecond
)

// What the page knows of the cluster, from best to worst.
const (
	live       = "live"
	leaderless = "leaderless" // nodes answer, but none has a leader
	refused    = "refused"    // they reply with an error, as after a change of the password
	silent     = "silent"     // they take the connection and say nothing, as under CLIENT PAUSE ALL
	lost       = "lost"
	connecting = "connecting"
)

// status is the part of BATON STATUS that is drawn.
type status struct {
	ClusterID string   `json:"cluster_id"`
	Leader    string   `json:"leader"`
	Term      uint64   `json:"term"`
	Members   []member `json:"members"`
	Gateways  []member `json:"gateways"`
}

type member struct {
	ID             string `json:"id"`
	Role           string `json:"role"`
	ClientAddr     string `json:"client_addr"`
	Attached       bool   `json:"attached"`
	LagEntries     uint64 `json:"lag_entries"`
	BlockedClients int    `json:"blocked_clients"`
}

type leaderChange struct {
	AtMs int64  `json:"at_ms"`
	From string `json:"from"`
	To   string `json:"to"`
	Term uint64 `json:"term"`
}

// clusterView is never changed once it is shown.
type clusterView struct {
	State   string `json:"state"`
	Problem string `json:"problem"`
	User    string `json:"user"`
	Addr    string `json:"addr"`
	// Status is the last that was seen. It is nil if the user may not ask for it.
	Status *status `json:"status"`
	// Reached is, unless the cluster is live, the state of each address.
	Reached map[string]string `json:"reached"`
	Changes []leaderChange    `json:"changes"` // newest first
	// PausedMs is how long writes will yet be held.
	PausedMs int64 `json:"paused_ms"`
	// SinceMs is when the page began to watch, and AgeMs how long ago the cluster was last live.
	SinceMs int64 `json:"since_ms"`
	AgeMs   int64 `json:"age_ms"`
}

// clusterWatch follows the cluster from node to node. One goroutine polls.
type clusterWatch struct {
	nodes *nodes

	mu        sync.Mutex
	latest    clusterView
	liveAt    time.Time
	refusedAt map[any]time.Time // by command
}

func newClusterWatch(n *nodes, user string) *clusterWatch {
	return &clusterWatch{nodes: n, latest: clusterView{State: connecting, User: user}, refusedAt: map[any]time.Time{}}
}

func (c *clusterWatch) view() clusterView {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := c.latest
	if !c.liveAt.IsZero() {
		v.AgeMs = time.Since(c.liveAt).Milliseconds()
	}
	return v
}

// answer is what one node said.
type answer struct {
	addr     string
	status   *status
	pausedMs int64
	err      error
}

func (a answer) state() string {
	var network *net.OpError
	switch {
	case a.err == nil:
		return live
	case isLeaderless(a.err):
		return leaderless
	case isReply(a.err):
		return refused
	case isSilence(a.err) && (!errors.As(a.err, &network) || network.Op != "dial"):
		return silent
	}
	return lost
}

// poll reports whether the cluster is live.
func (c *clusterWatch) poll(ctx context.Context) bool {
	v := c.view()
	if v.SinceMs == 0 {
		v.SinceMs = time.Now().UnixMilli()
	}
	best := c.askNode(ctx, c.nodes.inUse())
	if v.Reached = nil; best.err != nil {
		best, v.Reached = c.askAll(ctx, append(v.Status.addrs(), c.nodes.given...))
	}
	v.State, v.Addr, v.Problem, v.PausedMs = best.state(), best.addr, "", best.pausedMs
	if best.err != nil {
		v.Problem = explain(best.err)
	} else {
		if old, now := v.Status, best.status; old != nil && now != nil && now.Term != old.Term {
			change := leaderChange{AtMs: time.Now().UnixMilli(), From: old.Leader, To: now.Leader, Term: now.Term}
			v.Changes = append([]leaderChange{change}, v.Changes[:min(len(v.Changes), keptChanges-1)]...)
		}
		v.Status = best.status
	}
	c.nodes.use(best.addr, v.Status.addrs())
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.latest = v; best.err == nil {
		c.liveAt = time.Now()
	}
	return best.err == nil
}

func (s *status) addrs() (addrs []string) {
	if s == nil {
		return nil
	}
	for _, m := range s.Members {
		if m.ClientAddr != "" {
			addrs = append(addrs, m.ClientAddr)
		}
	}
	return addrs
}

// askAll returns the first answer from a live cluster, or else the best, and the state of each address.
func (c *clusterWatch) askAll(ctx context.Context, addrs []string) (best answer, reached map[string]string) {
	addrs = slices.Compact(slices.Sorted(slices.Values(addrs)))
	answers := make(chan answer, len(addrs))
	for _, addr := range addrs {
		go func() { answers <- c.diagnose(ctx, c.askNode(ctx, addr)) }()
	}
	rank := func(a answer) int { return slices.Index([]string{leaderless, refused, silent, lost}, a.state()) }
	reached = map[string]string{}
	for i := range addrs {
		a := <-answers
		if a.err == nil {
			return a, nil
		}
		if reached[a.addr] = a.state(); i == 0 || rank(a) < rank(best) {
			best = a
		}
	}
	return best, reached
}

// diagnose finds out whether a node gave no reply because it has no leader. It may hold
// a command for longer than askTimeout, or close the connection, but refuses PING at once.
func (c *clusterWatch) diagnose(ctx context.Context, a answer) answer {
	if a.err == nil || isReply(a.err) {
		return a
	}
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	if err := c.nodes.askAt(ctx, a.addr, "PING").Err(); isLeaderless(err) {
		a.err = err
	}
	return a
}

func (c *clusterWatch) askNode(ctx context.Context, addr string) answer {
	a := answer{addr: addr}
	text, allowed, err := c.askIfAllowed(ctx, addr, "BATON", "STATUS")
	switch {
	case err != nil:
	case allowed:
		a.status = &status{}
		err = json.Unmarshal([]byte(text), a.status)
	default: // any read shows whether there is a leader
		_, _, err = c.askIfAllowed(ctx, addr, "DBSIZE")
	}
	if a.err = err; err == nil {
		text, _, _ = c.askIfAllowed(ctx, addr, "INFO", "clients")
		if info := fields(text, ":"); info["paused_actions"] != "none" {
			a.pausedMs, _ = strconv.ParseInt(info["paused_timeout_milliseconds"], 10, 64)
		}
	}
	return a
}

func (c *clusterWatch) askIfAllowed(ctx context.Context, addr string, args ...any) (text string, allowed bool, err error) {
	c.mu.Lock()
	resting := time.Since(c.refusedAt[args[0]]) < askAgainAfter
	c.mu.Unlock()
	if resting {
		return "", false, nil
	}
	reply, err := c.nodes.askAt(ctx, addr, args...).Result()
	if isForbidden(err) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.refusedAt[args[0]] = time.Now()
		return "", false, nil
	}
	text, _ = reply.(string)
	return text, true, err
}
