package peer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
)

// The kinds of frame that carry Raft's requests.
const (
	frameAppend = 1 + iota
	frameVote
	framePreVote
	frameTimeoutNow
	frameSnapshot
)

const (
	// redialEvery is how often the leader tries a follower that is down.
	redialEvery = 50 * time.Millisecond
	// maxAppendBytes bounds a batch of entries, which Raft only counts.
	maxAppendBytes = 64 << 20
)

var (
	errStalled  = errors.New("the node's disk has stalled")
	errResigned = errors.New("the node has given up the leadership")
	errRemoved  = errors.New("the member is being removed")
	errDeposed  = errors.New("the node's log has been overruled")
)

// Local is what the Transport must know about its own node, and tell it.
type Local interface {
	// Stalled reports whether the disk hangs. The node then keeps out of Raft,
	// which would otherwise let it lead for ever.
	Stalled() bool
	// Durable returns the index up to which the node's log is synced.
	Durable() uint64
	// Committed returns the index up to which a majority has the log.
	Committed() uint64
	// Replicating reports whether the node still leads a member in a term.
	Replicating(term uint64, member string) bool
	// Following reports whether the node is a follower in a term.
	Following(term uint64) bool
	// Holds reports whether the node is in a leader's term and already has all
	// entries up to one.
	Holds(leaderTerm, index, term uint64) bool
	// SnapshotEndsAt reports whether an entry is the last in the node's snapshot.
	SnapshotEndsAt(index, term uint64) bool
	// AcceptHandover reports whether the node may stand for election now, at
	// its leader's request.
	AcceptHandover() bool
	// Resigned reports whether the node has given up leading in a term. It then
	// sends nothing in that term, until Raft notices.
	Resigned(term uint64) bool
	// MayStand reports whether the node may start an election of its own accord.
	MayStand() bool
	// Supports reports whether a candidate's log reaches all that the node may have lost.
	Supports(lastTerm, lastIndex uint64) bool
	// StaleLeader returns the address of the leader that Raft names although it is a
	// candidate, or "". One that stood without a pre-vote and lost keeps the winner's
	// address for as long as it stays a candidate, and refuses all others for its sake.
	StaleLeader() string
	// AnyVoter returns the id of a voter in the node's configuration, or "".
	AnyVoter() string
	ElectionTimeout() time.Duration

	// HeardLeader reports each message from a leader, and may hold it up.
	HeardLeader(term uint64, id, addr []byte)
	// Replicated reports that a member has synced the log up to index.
	Replicated(term uint64, member string, index uint64)
	// Attempted reports whether a member answered a request that was no heartbeat.
	Attempted(term uint64, member string, answered bool)
	// SentSnapshot reports that a member has installed the snapshot at index.
	SentSnapshot(term uint64, member string, index uint64)
}

// Transport is Raft's view of the Network. It differs from raft.NetworkTransport
// in sharing the port and the greeting, and in the corrections that its methods
// describe.
type Transport struct {
	network  *Network
	addr     string
	local    Local
	inbox    chan raft.RPC
	pacer    pacer
	refusals refusals
	tally    tally
}

// NewTransport returns a Transport for the node at addr. Call Serve once Raft runs.
func NewTransport(network *Network, addr string, local Local) *Transport {
	return &Transport{
		network: network, addr: addr, local: local, inbox: make(chan raft.RPC, 1),
		pacer: pacer{followers: map[raft.ServerID]pace{}}, refusals: refusals{awaited: map[raft.ServerID]chan struct{}{}},
	}
}

// Consumer implements raft.Transport.
func (t *Transport) Consumer() <-chan raft.RPC { return t.inbox }

// LocalAddr implements raft.Transport.
func (t *Transport) LocalAddr() raft.ServerAddress { return raft.ServerAddress(t.addr) }

// EncodePeer implements raft.Transport.
func (t *Transport) EncodePeer(_ raft.ServerID, addr raft.ServerAddress) []byte { return []byte(addr) }

// DecodePeer implements raft.Transport.
func (t *Transport) DecodePeer(addr []byte) raft.ServerAddress {
	addr, _, _ = bytes.Cut(addr, []byte(idMark))
	return raft.ServerAddress(addr)
}

// SetHeartbeatHandler ignores the handler: it changes Raft's term and state
// without excluding Raft's main loop. See answerAppend.
func (t *Transport) SetHeartbeatHandler(func(raft.RPC)) {}

func raftRoute(id raft.ServerID, addr raft.ServerAddress) route {
	return route{Address{ID: string(id), Addr: string(addr)}, Raft}
}

// AppendEntries implements raft.Transport.
func (t *Transport) AppendEntries(id raft.ServerID, addr raft.ServerAddress, request *raft.AppendEntriesRequest, answer *raft.AppendEntriesResponse) error {
	bounded, err := t.bound(id, request)
	if err != nil {
		return err
	}
	send := func() error {
		if err := t.maySend(request.Term); err != nil {
			return err
		}
		sentAt := time.Now()
		f, err := t.network.exchange(context.Background(), raftRoute(id, addr), func(c *Conn) error { return c.sendAppend(bounded) })
		if err == nil {
			err = decodeAppendAnswer(f, answer)
		}
		if err == nil {
			t.noteAnswer(id, request, answer, sentAt)
		}
		return err
	}
	if isHeartbeat(request) {
		t.pacer.awaitHeartbeat(id, request.Term, min(maxHeartbeatGap, t.local.ElectionTimeout()*2/5))
		return send()
	}
	return t.persist(request.Term, id, send)
}

// bound returns what may be sent of a request.
func (t *Transport) bound(id raft.ServerID, request *raft.AppendEntriesRequest) (*raft.AppendEntriesRequest, error) {
	// In place, since Raft reads from it how far the follower got. In a pipeline it may be reading a request that is made again.
	if first := firstOf(request.Entries); len(first) < len(request.Entries) {
		request.Entries = first
	}
	// Entries of term 0 stand in for discarded ones. A deposed leader's last attempt may have read them.
	if slices.ContainsFunc(request.Entries, func(e *raft.Log) bool { return e.Term == 0 }) {
		return nil, errDeposed
	}
	if t.removes(request.Term, request.Entries, id) {
		return nil, errRemoved
	}
	// A follower applies its own entries up to the commit index, even those that
	// this request does not vouch for. And Raft counts the leader before its sync.
	bounded := *request
	bounded.LeaderCommitIndex = min(request.LeaderCommitIndex, lastOf(request), t.local.Durable())
	return &bounded, nil
}

func lastOf(request *raft.AppendEntriesRequest) uint64 {
	return request.PrevLogEntry + uint64(len(request.Entries))
}

func (t *Transport) maySend(term uint64) error {
	switch {
	case t.local.Stalled():
		return errStalled
	case t.local.Resigned(term):
		return errResigned
	}
	return nil
}

func (t *Transport) noteAnswer(id raft.ServerID, request *raft.AppendEntriesRequest, answer *raft.AppendEntriesResponse, sentAt time.Time) {
	if answer.Success {
		t.pacer.reached(id, request.Term, sentAt)
	}
	if isHeartbeat(request) {
		return
	}
	if t.local.Attempted(request.Term, string(id), true); answer.Success {
		t.local.Replicated(request.Term, string(id), lastOf(request))
		if len(request.Entries) > 0 {
			t.pacer.synced(id, t.local.Committed() >= lastOf(request))
		}
	}
}

// removes reports whether entries would tell a member of its removal before that
// is committed. It would then neither stand nor vote for a shorter log, and if the
// leader died, the majority of which it is still a part could elect nobody.
func (t *Transport) removes(term uint64, entries []*raft.Log, id raft.ServerID) bool {
	return slices.ContainsFunc(entries, func(e *raft.Log) bool {
		return e.Type == raft.LogConfiguration && e.Term == term && e.Index > t.local.Committed() &&
			!slices.ContainsFunc(raft.DecodeConfiguration(e.Data).Servers, func(s raft.Server) bool { return s.ID == id })
	})
}

// TellCommit sends a request without entries, outside Raft's own series. Losing it costs only time.
func (t *Transport) TellCommit(to Address, request *raft.AppendEntriesRequest) {
	_, _ = t.network.exchange(context.Background(), route{to, Raft}, func(c *Conn) error { return c.sendAppend(request) })
}

// firstOf returns as many entries as make one request, and at least one.
func firstOf(entries []*raft.Log) []*raft.Log {
	sizeBytes := 0
	for i, e := range entries {
		if sizeBytes += len(e.Data); sizeBytes > maxAppendBytes && i > 0 {
			return entries[:i]
		}
	}
	return entries
}

// persist repeats an attempt until it works or has lost its point. Each failure
// that Raft saw would double its back-off, up to ten seconds, and a restarted
// node would wait that long for its first entry.
func (t *Transport) persist(term uint64, id raft.ServerID, attempt func() error) error {
	for {
		err := attempt()
		if err == nil {
			return nil
		}
		t.local.Attempted(term, string(id), false)
		if wait.Sleep(t.network.ctx, redialEvery); t.network.ctx.Err() != nil || !t.local.Replicating(term, string(id)) {
			return err
		}
	}
}

// TimeoutNow implements raft.Transport.
func (t *Transport) TimeoutNow(id raft.ServerID, addr raft.ServerAddress, request *raft.TimeoutNowRequest, answer *raft.TimeoutNowResponse) error {
	return t.ask(raftRoute(id, addr), frameTimeoutNow, request, answer)
}

func (t *Transport) ask(r route, kind byte, request, answer any) error {
	if t.local.Stalled() {
		return errStalled
	}
	return t.network.Ask(context.Background(), r.to, r.purpose, kind, request, answer)
}

// InstallSnapshot implements raft.Transport.
func (t *Transport) InstallSnapshot(id raft.ServerID, addr raft.ServerAddress, request *raft.InstallSnapshotRequest, answer *raft.InstallSnapshotResponse, content io.Reader) error {
	payload, err := json.Marshal(request)
	if err != nil {
		return err
	}
	var c *Conn
	err = t.persist(request.Term, id, func() (err error) {
		c, err = t.network.Dial(t.network.ctx, raftRoute(id, addr).to, Raft)
		return err
	})
	if err != nil {
		return err
	}
	defer t.network.Release(c)
	f, err := roundTrip(context.Background(), c, func(c *Conn) error {
		if err := c.Send(Frame{Kind: frameSnapshot, Payload: payload}); err != nil {
			return err
		}
		_, err := io.CopyN(c, content, request.Size)
		return err
	})
	if t.local.Attempted(request.Term, string(id), err == nil); err == nil {
		err = json.Unmarshal(f.Payload, answer)
	}
	if err == nil && answer.Success {
		t.local.Replicated(request.Term, string(id), request.LastLogIndex)
		t.local.SentSnapshot(request.Term, string(id), request.LastLogIndex)
	}
	return err
}
