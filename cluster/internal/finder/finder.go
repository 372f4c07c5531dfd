// Package finder tells a process that is no member where the leader is. It
// listens to every member, so that it hears of a new leader as soon as any does,
// even while the old one is only silent.
//
// Invariant: a Finder stays with the first cluster that it finds, and the term of
// its leader never goes back. What a member says is only a hint: a leader proves
// itself to the voters, not to a gateway.
package finder

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/fsm"
)

const (
	// resolveEvery is how often names are looked up again while there is no leader to serve.
	resolveEvery = time.Second
	// maxRest is the longest wait between two dials of one address.
	maxRest = 250 * time.Millisecond
	// missedViews in a row end a connection.
	missedViews = 3
	// secondOpinion is how long the first answer waits for the other seeds, which may contradict it.
	secondOpinion = 50 * time.Millisecond
)

// Network reaches the members.
type Network interface {
	Dial(ctx context.Context, to peer.Address, purpose peer.Purpose) (*peer.Conn, error)
	Release(*peer.Conn)
}

// Options configure a Finder.
type Options struct {
	// Seeds are peer addresses. A name stands for all its IP addresses.
	Seeds []string
	// ClusterID, if set, is the only cluster to accept.
	ClusterID string
	Network   Network
	// LookUp resolves a name.
	LookUp func(ctx context.Context, host string) ([]string, error)
	// Served reports whether a leader serves the process, and Stranded whether it has given up waiting for one.
	Served, Stranded func() bool
	Timing           timing.Values
	Logger           hclog.Logger
	// Fail is told why the process must stop.
	Fail func(error)
}

// Finder follows the members of one cluster.
type Finder struct {
	Options
	leaders *wait.Value[peer.Leader]
	news    chan struct{}

	mu      sync.Mutex
	cluster string
	view    link.View // a leader's own latest, or else the first with members
	// members is whom to listen to: those in view, and all that others have named since.
	members []peer.Address
	sources map[string]*source
}

// source is an address that is listened to.
type source struct {
	stop func()
	// last is what it said over the connection that is open, if there is one.
	last *link.View
	// complaint is the last thing that was logged about it.
	complaint string
}

// New returns a Finder. Call Run.
func New(o Options) *Finder {
	return &Finder{Options: o, cluster: o.ClusterID, leaders: wait.NewValue[peer.Leader](), news: make(chan struct{}, 1), sources: map[string]*source{}}
}

// Leaders is the leader of the latest term that any member has told of.
func (f *Finder) Leaders() wait.Watched[peer.Leader] { return f.leaders }

// Cluster returns the cluster's id, or "" before one is found.
func (f *Finder) Cluster() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.cluster
}

// View returns the latest that is known of the members.
func (f *Finder) View() link.View {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.view
}

// Locate prefers an address at which a member does answer to the one that it advertises.
func (f *Finder) Locate(to peer.Address) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, addr := range append([]string{to.Addr}, slices.Sorted(maps.Keys(f.sources))...) {
		if s := f.sources[addr]; s != nil && s.last != nil && s.last.From == to.ID && s.last.ClusterID == f.cluster {
			return addr
		}
	}
	return to.Addr
}

// Run listens until ctx ends.
func (f *Finder) Run(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	resolved := wait.NewValue[[]string]()
	workers.Go(func() { f.resolve(ctx, resolved) })
	tick := time.NewTicker(resolveEvery)
	defer tick.Stop()
	for ctx.Err() == nil {
		if f.Cluster() == "" && len(f.answers()) > 0 && wait.Sleep(ctx, secondOpinion) {
			f.chooseCluster()
		}
		f.checkCluster()
		f.listenTo(ctx, &workers, resolved.Get())
		select {
		case <-f.news:
		case <-tick.C:
		case <-ctx.Done():
		}
	}
}

// resolve keeps the addresses of the seeds' names up to date. A single address is left to the dial.
func (f *Finder) resolve(ctx context.Context, resolved *wait.Value[[]string]) {
	for ok := true; ok; ok = wait.Sleep(ctx, resolveEvery) {
		if f.Served() {
			continue
		}
		var addrs []string
		for _, seed := range f.Seeds {
			if host, port, _ := net.SplitHostPort(seed); net.ParseIP(host) == nil {
				ips, _ := f.LookUp(ctx, host) // the dial of the name reports a failure
				for _, ip := range ips {
					if len(ips) > 1 {
						addrs = append(addrs, net.JoinHostPort(ip, port))
					}
				}
			}
		}
		resolved.Set(addrs)
		wait.Nudge(f.news)
	}
}

// listenTo brings the sources into line with the members. While there is a
// leader, a seed stays only if it is the one way to a member.
func (f *Finder) listenTo(ctx context.Context, workers *sync.WaitGroup, resolved []string) {
	served := f.Served()
	f.mu.Lock()
	defer f.mu.Unlock()
	wanted, unheard := map[string]bool{}, map[string]bool{}
	for _, m := range f.members {
		s := f.sources[m.Addr]
		wanted[m.Addr], unheard[m.ID] = true, s == nil || s.last == nil
	}
	missing := slices.Contains(slices.Collect(maps.Values(unheard)), true)
	for _, addr := range slices.Concat(f.Seeds, resolved) {
		s := f.sources[addr]
		answers := s != nil && s.last != nil
		wanted[addr] = wanted[addr] || !served || answers && unheard[s.last.From] || !answers && missing
	}
	for addr, s := range f.sources {
		if !wanted[addr] {
			s.stop()
			delete(f.sources, addr)
		}
	}
	for addr, want := range wanted {
		if want && f.sources[addr] == nil {
			listening, stop := context.WithCancel(ctx)
			s := &source{stop: stop}
			f.sources[addr] = s
			workers.Go(func() { f.keepListening(listening, addr, s) })
		}
	}
}

func (f *Finder) keepListening(ctx context.Context, addr string, s *source) {
	for rest := f.Timing.Retry; ; rest = min(2*rest, maxRest) {
		err := f.listen(ctx, addr, s)
		f.mu.Lock()
		if s.last = nil; ctx.Err() == nil && f.leaders.Get().IsNone() {
			f.complain(s, addr, explain(err))
		}
		f.mu.Unlock()
		if !wait.Sleep(ctx, rest) {
			return
		}
	}
}

func (f *Finder) listen(ctx context.Context, addr string, s *source) error {
	c, err := f.Network.Dial(ctx, peer.Address{Addr: addr}, peer.Guide)
	if err != nil {
		return err
	}
	defer f.Network.Release(c)
	defer context.AfterFunc(ctx, c.Close)()
	for c.ReadIdle = missedViews * link.ViewEvery; ; {
		frame, err := c.Borrow()
		if err != nil {
			return err
		}
		if frame.Kind != link.KindView {
			continue
		}
		v, err := link.AsView(frame)
		if err != nil {
			return err
		}
		f.mu.Lock()
		s.last = &v
		f.learn(addr, s)
		f.mu.Unlock()
		wait.Nudge(f.news)
	}
}

// learn takes in what a source last said. mu is held.
func (f *Finder) learn(addr string, s *source) {
	switch v := s.last; {
	case v == nil || f.cluster == "":
		return
	case v.ClusterID != f.cluster:
		f.complain(s, addr, fmt.Sprintf("it belongs to another cluster (%s, not %s): check --nodes", v.ClusterID, f.cluster))
		return
	case v.Format > fsm.EntryFormat:
		f.complain(s, addr, fmt.Sprintf("its cluster has entry format %d, and this build reads up to %d: upgrade this gateway", v.Format, fsm.EntryFormat))
	case v.Format != 0 && v.Format < link.GatewayFormat:
		f.complain(s, addr, fmt.Sprintf("gateways need entry format %d, and its cluster is still on format %d: "+
			"upgrade every node; 'baton status' shows which holds it back", link.GatewayFormat, v.Format))
	}
	v := *s.last
	if v.Leader.Term < f.leaders.Get().Term {
		return
	}
	// The leader knows the members best. Any other node may be catching up, and know of none yet.
	fromLeader := v.From == v.Leader.ID
	if fromLeader || len(f.view.Members) == 0 {
		f.view = v
	}
	if fromLeader {
		f.members = nil
	}
	for _, m := range append(slices.Clone(v.Members), v.Leader.Address) {
		if m.Addr != "" && !slices.Contains(f.members, m) {
			f.members = append(f.members, m)
		}
	}
	f.leaders.SetIf(v.Leader, func(old peer.Leader) bool { return v.Leader.Term > old.Term })
}

// complain logs why an address is of no use, unless it has just done so. mu is held.
func (f *Finder) complain(s *source, addr, cause string) {
	if cause != "" && cause != s.complaint {
		s.complaint = cause
		f.Logger.Warn("cannot use the node at "+addr, "cause", cause)
	}
}

// answers returns an address for each cluster that answers.
func (f *Finder) answers() map[string]string {
	f.mu.Lock()
	defer f.mu.Unlock()
	byCluster := map[string]string{}
	for addr, s := range f.sources {
		if s.last != nil {
			byCluster[s.last.ClusterID] = min(addr, cmp.Or(byCluster[s.last.ClusterID], addr))
		}
	}
	return byCluster
}

func describe(answers map[string]string) string {
	var parts []string
	for _, cluster := range slices.Sorted(maps.Keys(answers)) {
		parts = append(parts, answers[cluster]+" is in cluster "+cluster)
	}
	return strings.Join(parts, ", and ")
}

func (f *Finder) chooseCluster() {
	answers := f.answers()
	if len(answers) > 1 {
		f.Fail(fmt.Errorf("--nodes names different clusters: %s", describe(answers)))
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for cluster := range answers {
		f.cluster = cluster
	}
	for addr, s := range f.sources {
		f.learn(addr, s)
	}
}

// checkCluster gives up when only another cluster is left, as after a restore.
func (f *Finder) checkCluster() {
	own, answers := f.Cluster(), f.answers()
	if own == "" || len(answers) == 0 || answers[own] != "" || !f.Stranded() {
		return
	}
	advice := "if the cluster was restored or recovered, start this gateway again"
	if f.ClusterID != "" {
		advice = "check --cluster-id and --nodes"
	}
	f.Fail(fmt.Errorf("no node of cluster %s answers, and %s: %s", own, describe(answers), advice))
}
