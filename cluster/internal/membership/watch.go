package membership

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

// A node shows its card to all others when it starts and when it has news. It
// does so again after greetAgain if one did not answer, and else after greetIdle.
const (
	greetAgain = 500 * time.Millisecond
	greetIdle  = 5 * time.Second
	// unheardFor is how long a node that has started goes without a leader before it asks whether it can be dialled.
	unheardFor = time.Second
)

// Run looks after the seat once Raft has started. It returns when the Seat's
// context ends, or with the reason why the node must stop.
func (s *Seat) Run() error {
	tasks := []func(context.Context) error{s.catchUp, s.keepRoster, s.spreadRoster, s.recordReleased, s.watchClaims, s.checkReachable}
	ctx, cancel := context.WithCancelCause(s.ctx)
	defer cancel(nil)
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(func() {
			if err := task(ctx); err != nil {
				cancel(err)
			}
		})
	}
	running.Wait()
	return context.Cause(ctx)
}

// awaitNews reports false if ctx ended first.
func (s *Seat) awaitNews(ctx context.Context, since uint64) bool {
	_, changed := s.book.news.Await(ctx, func(version uint64) bool { return version != since })
	return changed
}

// keepRoster stores each change of the roster, until one retires this node.
func (s *Seat) keepRoster(ctx context.Context) error {
	for {
		version := s.book.news.Get()
		s.network.Recheck()
		if err := s.book.save(); err != nil || !s.awaitNews(ctx, version) {
			return err
		}
	}
}

// others returns every address at which another member may be.
func (s *Seat) others() []peer.Address {
	known, _ := s.book.standing()
	all := known.addresses()
	for _, m := range s.group.Members() {
		if _, found := known.find(m.ID); !found {
			all = append(all, peer.Address{ID: m.ID, Addr: m.Addr})
		}
	}
	if s.group.Leaders().Get().IsNone() { // all that it knows may have been replaced meanwhile
		all = append(all, s.flags.others()...)
	}
	return slices.DeleteFunc(all, func(a peer.Address) bool { return a.ID == s.flags.Self.ID })
}

// spreadRoster tells the others where this node is, and learns what it has missed.
func (s *Seat) spreadRoster(ctx context.Context) error {
	for ctx.Err() == nil {
		version := s.book.news.Get()
		var missed atomic.Bool
		s.each(ctx, s.others(), func(ctx context.Context, node peer.Address) {
			if s.greet(ctx, node) != nil {
				missed.Store(true)
			}
		})
		rest := greetIdle
		if missed.Load() {
			rest = greetAgain
		}
		resting, cancel := context.WithTimeout(ctx, rest)
		s.awaitNews(resting, version)
		cancel()
	}
	return nil
}

// watchClaims retires a lone founder when a cluster turns out to have it as a
// member: it had lost its directory, and was started while the others were silent.
func (s *Seat) watchClaims(ctx context.Context) error {
	other, claimed := s.book.claimant.Await(ctx, func(cluster string) bool { return cluster != "" && cluster != s.book.ClusterID() })
	switch dir := s.store.Identity(); {
	case !claimed:
	case len(dir.Founders) == 1 && !hasKnownOthers(dir) && len(s.group.Members()) == 1:
		return s.book.retire(fmt.Sprintf("cluster %.32q counts this node as a member, but the node has founded a cluster of its own, "+
			"which has none of that one's data. Move its directory aside, and start it with that cluster's --peers or with --join. "+
			"To reach what was written to it meanwhile, run baton recover on that directory and serve it at other addresses", other))
	case len(dir.Founders) == 0:
		s.log.Warn("another cluster counts this node as a member. If it is the one that this cluster was restored or recovered from, stop its nodes",
			"own", dir.ClusterID, "other", other)
	default:
		s.log.Error("another cluster counts this node as a member, so clients may be writing to two: check --dir here and --peers there",
			"own", dir.ClusterID, "other", other)
	}
	return nil
}

// checkReachable says so if the others cannot dial this node, for as long as it has heard from no leader.
func (s *Seat) checkReachable(ctx context.Context) error {
	for rest := unheardFor; wait.Sleep(ctx, rest) && s.group.Leaders().Get().IsNone(); rest = complainEvery {
		var once sync.Once
		s.each(ctx, s.others(), func(ctx context.Context, node peer.Address) {
			var failure string
			if s.network.Ask(ctx, node, peer.Meet, meetDialBack, s.flags.Self.ID, &failure) == nil && failure != "" {
				once.Do(func() {
					s.log.Warn("the other nodes cannot connect to this one at the address that it advertises. Restart it with a --peer-advertise "+
						"that they can resolve and reach, and that leads to its --peer-listen",
						"advertised", s.flags.Self.Addr, "tried_by", cmp.Or(node.ID, node.Addr), "error", failure)
				})
			}
		})
	}
	return nil
}
