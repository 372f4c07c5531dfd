package blocking_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"baton/blocking"
)

type (
	key    = blocking.Key
	waiter = blocking.Waiter[struct{}]
)

const groups = 3

var someKeys = []key{{DB: 0, Name: ""}, {DB: 0, Name: "a"}, {DB: 0, Name: "b"}, {DB: 1, Name: "a"}}

func queue(r *blocking.Registry[struct{}], k key) (waiters []*waiter) {
	for w := r.Next(k, nil); w != nil; w = r.Next(k, w) {
		waiters = append(waiters, w)
	}
	return waiters
}

func filter(waiters []*waiter, keep func(*waiter) bool) []*waiter {
	return slices.DeleteFunc(slices.Clone(waiters), func(w *waiter) bool { return !keep(w) })
}

// model is a Registry and a plain list of its waiters, oldest first.
type model struct {
	*blocking.Registry[struct{}]
	waiters []*waiter
	parked  map[*waiter]bool
}

func (m *model) step(t *testing.T, random *rand.Rand, client uint64) {
	if len(m.waiters) == 0 || random.IntN(4) == 0 {
		w := &waiter{Client: client, DeadlineMs: random.Int64N(5), IfMissing: random.IntN(4) == 0, Group: random.Uint64N(groups)}
		for range 1 + random.IntN(3) {
			w.Keys = append(w.Keys, someKeys[random.IntN(len(someKeys))])
		}
		m.Add(w)
		m.waiters = append(m.waiters, w)
		return
	}
	i := random.IntN(len(m.waiters))
	switch w := m.waiters[i]; random.IntN(3) {
	case 0:
		found := m.Find(w.Client)
		if m.Remove(w); found != w || m.Find(w.Client) != nil {
			t.Fatalf("Find does not follow the wait of client %d", w.Client)
		}
		if random.IntN(4) == 0 {
			m.Reinstate(w)
			return
		}
		m.waiters = slices.Delete(m.waiters, i, i+1)
	case 1:
		m.Park(w)
		m.parked[w] = true
	default:
		m.Unpark(w)
		m.parked[w] = false
	}
}

func (m *model) checkQueues(t *testing.T) {
	var awaited []key
	for _, k := range someKeys {
		want := filter(m.waiters, func(w *waiter) bool { return !m.parked[w] && slices.Contains(w.Keys, k) })
		ifMissing := slices.ContainsFunc(want, func(w *waiter) bool { return w.IfMissing })
		if !slices.Equal(queue(m.Registry, k), want) || m.Awaited(k) != (len(want) > 0) || m.AwaitedIfMissing(k) != ifMissing {
			t.Fatalf("the queue of %v differs from the model", k)
		}
		if len(want) > 0 && k.DB == 0 {
			awaited = append(awaited, k)
		}
	}
	if got := m.AwaitedIn(0); !slices.Equal(got, awaited) {
		t.Fatalf("the awaited keys are %v, want %v", got, awaited)
	}
	if m.Len() != len(m.waiters) || !slices.Equal(m.Select(func(*waiter) bool { return true }), m.waiters) {
		t.Fatal("the waiters differ from the model")
	}
}

func (m *model) checkGroups(t *testing.T) {
	for group := range uint64(groups) {
		want := filter(m.waiters, func(w *waiter) bool { return w.Group == group })
		if !slices.Equal(m.InGroup(group), want) || m.GroupLen(group) != len(want) {
			t.Fatalf("group %d differs from the model", group)
		}
	}
}

func (m *model) checkDeadlines(t *testing.T) {
	var soonest *waiter
	var deadlineMs int64
	if timed := filter(m.waiters, func(w *waiter) bool { return w.DeadlineMs != 0 }); len(timed) > 0 {
		soonest = slices.MinFunc(timed, func(a, b *waiter) int { return cmp.Compare(a.DeadlineMs, b.DeadlineMs) })
		deadlineMs = soonest.DeadlineMs
	}
	if m.NextDeadlineMs() != deadlineMs || m.Due(deadlineMs) != nil || m.Due(deadlineMs+1) != soonest {
		t.Fatalf("the next deadline should be that of %+v", soonest)
	}
}

func TestWaitersKeepTheirOrderThroughParkingAndRemoval(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	m := &model{Registry: blocking.NewRegistry[struct{}](), parked: map[*waiter]bool{}}
	for client := range uint64(3000) {
		frozen, before := m.Freeze(), slices.Clone(m.waiters)
		if m.step(t, random, client); !slices.Equal(frozen(), before) {
			t.Fatal("the frozen waiters differ from the model")
		}
		m.checkGroups(t)
		m.checkQueues(t)
		m.checkDeadlines(t)
	}
}

func TestNextGoesOnFromARemovedWaiter(t *testing.T) {
	r := blocking.NewRegistry[struct{}]()
	first, second := &waiter{Client: 1, Keys: someKeys}, &waiter{Client: 2, Keys: someKeys}
	r.Add(first)
	r.Add(second)
	r.Remove(first)
	if got := r.Next(someKeys[1], first); got != second {
		t.Errorf("after the removed waiter comes %+v", got)
	}
}

func TestKeysAreReadyOnceInTheOrderOfTheirFirstMark(t *testing.T) {
	r, a, b := blocking.NewRegistry[struct{}](), someKeys[1], someKeys[2]
	for _, k := range []key{b, a, b} {
		r.MarkReady(k)
	}
	taken, _ := r.NextReady()
	r.MarkReady(b)
	if taken != b || !slices.Equal(r.Ready(), []key{a, b}) {
		t.Errorf("took %v and left %v", taken, r.Ready())
	}
}

func TestUnparkingMarksKeysReadyOnlyIfTheWaiterWasParked(t *testing.T) {
	r, w := blocking.NewRegistry[struct{}](), &waiter{Client: 1, Keys: someKeys}
	r.Add(w)
	r.Unpark(w)
	if k, found := r.NextReady(); found {
		t.Errorf("%v is ready", k)
	}
	r.Park(w)
	r.Unpark(w)
	if !slices.Equal(r.Ready(), someKeys) {
		t.Errorf("the ready keys are %v", r.Ready())
	}
}
