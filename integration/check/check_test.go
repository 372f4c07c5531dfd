package check_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"baton/integration/check"
	"baton/integration/history"
)

// verdict checks that a history breaks just the given promise, or none if it is empty.
func verdict(t *testing.T, name string, h history.History, want string) {
	t.Helper()
	found := check.All(&h)
	other := slices.ContainsFunc(found, func(v check.Violation) bool { return v.Promise != want })
	if other || want != "" && len(found) == 0 {
		t.Errorf("%s: found %v, want %q", name, found, want)
	}
	for _, v := range found {
		if v.Promise == check.Linearizable && len(v.Picture) == 0 {
			t.Errorf("%s: no picture", name)
		}
	}
}

func span(start, end int) history.Span {
	return history.Span{Start: time.Duration(start), End: time.Duration(end)}
}

// ops reads lines such as "RPUSH q a; LLEN q => :1; :1". The reply "?" is
// unknown. Each op follows the one before, or overlaps it if it begins with "&".
func ops(lines ...string) (h history.History) {
	now := 0
	for i, line := range lines {
		line, concurrent := strings.CutPrefix(line, "& ")
		if !concurrent {
			now += 10
		}
		commands, replies, _ := strings.Cut(line, " => ")
		op := history.Op{Span: span(now, now+5), Client: i, Partition: "p"}
		for command := range strings.SplitSeq(commands, "; ") {
			op.Commands = append(op.Commands, strings.Fields(command))
		}
		if replies != "?" {
			op.Replies = strings.Split(replies, "; ")
		}
		h.Ops = append(h.Ops, op)
	}
	return h
}

func TestSoundHistoriesAreLinearizable(t *testing.T) {
	for name, h := range map[string]history.History{
		"a queue":                    ops("RPUSH q a b => :2", "LPUSH q c => :3", "LPOP q => c", "BLMOVE q d => a", "LRANGE d => [a]", "LLEN q => :1"),
		"concurrent pushes":          ops("RPUSH q a => :2", "& RPUSH q b => :1", "LRANGE q => [b a]"),
		"a served waiter":            ops("BLPOP q 0 => [q a]", "& RPUSH q a => :1", "LLEN q => :0"),
		"an unblocked waiter":        ops("BLPOP q 0 => -UNBLOCKED", "& RPUSH q a => :1", "LLEN q => :1"),
		"an unknown push never runs": ops("RPUSH q a => ?", "LLEN q => :0"),
		"an unknown push runs late":  ops("RPUSH q a => ?", "LLEN q => :0", "LPOP q => a"),
		"an unknown pop takes a job": ops("BLPOP q 0 => ?", "RPUSH q a => :1", "LLEN q => :0"),
		"an element is given back":   ops("BLPOP q 0 => ?", "RPUSH q a b => :2", "LRANGE q => [b]", "LRANGE q => [a b]"),
		"a script":                   ops("RPUSH q a => :1", "EVAL move 2 q d => a", "EVAL move 2 q d => (nil)", "LRANGE d => [a]"),
		"a key expires":              ops("SET k v => OK", "GET k => v", "GET k => (nil)"),
	} {
		verdict(t, name, h, "")
	}
}

func TestUnsoundHistoriesAreRejected(t *testing.T) {
	for name, h := range map[string]history.History{
		"a lost job":                  ops("RPUSH q a => :1", "LPOP q => (nil)"),
		"a doubled job":               ops("RPUSH q a => :1", "LPOP q => a", "& LPOP q => a"),
		"a reordered job":             ops("RPUSH q a => :1", "RPUSH q b => :2", "LPOP q => b"),
		"a stale read":                ops("RPUSH q a => :1", "RPUSH q b => :2", "LRANGE q => [a]"),
		"a job that nobody pushed":    ops("LPOP q => a"),
		"an unknown push runs twice":  ops("RPUSH q a => ?", "LRANGE q => [a a]"),
		"an unknown push runs early":  ops("LLEN q => :1", "RPUSH q a => ?"),
		"an unknown push is undone":   ops("RPUSH q a => ?", "LLEN q => :1", "LLEN q => :0"),
		"an unknown move loses a job": ops("RPUSH q a => :1", "BLMOVE q d => ?", "LLEN q; LLEN d => :0; :0"),
		"half a script":               ops("RPUSH q a => :1", "EVAL move 2 q d => ?", "LLEN q; LLEN d => :0; :0"),
		"half a transaction":          ops("RPUSH q a; RPUSH d b => ?", "LLEN q; LLEN d => :1; :0"),
		"given back at the wrong end": ops("BLPOP q 0 => ?", "RPUSH q a b => :2", "LRANGE q => [b a]"),
		"given back twice":            ops("BLPOP q 0 => ?", "RPUSH q a => :1", "LPOP q => a", "LPOP q => a"),
		"a timeout beside a job":      ops("RPUSH q a => :1", "BLPOP q 1 => (nil)"),
		"an expired key returns":      ops("SET k v => OK", "GET k => (nil)", "GET k => v"),
	} {
		verdict(t, name, h, check.Linearizable)
	}
}

func TestJobsMustArriveOnceAndInOrder(t *testing.T) {
	jobs := []history.Job{
		{Name: "a", Outcome: history.Answered},
		{Name: "unknown", Outcome: history.Unknown},
		{Name: "refused", Outcome: history.Refused},
		{Name: "b", Outcome: history.Answered},
	}
	told := func(list ...string) history.Worker { return history.Worker{Received: list, List: list} }
	for name, c := range map[string]struct {
		workers []history.Worker
		want    string
	}{
		"shared out":            {[]history.Worker{told("b"), told("a")}, ""},
		"an unknown job, late":  {[]history.Worker{told("a", "b", "unknown")}, ""},
		"an unanswered move":    {[]history.Worker{{Received: []string{"b"}, Unanswered: 1, List: []string{"a", "b"}}}, ""},
		"lost":                  {[]history.Worker{told("a")}, check.ExactlyOnce},
		"doubled":               {[]history.Worker{told("a", "b"), told("b")}, check.ExactlyOnce},
		"an unknown job, twice": {[]history.Worker{told("a", "b", "unknown", "unknown")}, check.ExactlyOnce},
		"refused, yet run":      {[]history.Worker{told("a", "refused", "b")}, check.ExactlyOnce},
		"invented":              {[]history.Worker{told("a", "b", "c")}, check.ExactlyOnce},
		"moved in secret":       {[]history.Worker{{Received: []string{"b"}, List: []string{"a", "b"}}}, check.ExactlyOnce},
		"told to two workers":   {[]history.Worker{told("a", "b"), {Received: []string{"b"}}}, check.ExactlyOnce},
		"reordered":             {[]history.Worker{told("b", "a")}, check.JobOrder},
	} {
		verdict(t, name, history.History{Jobs: jobs, Workers: c.workers}, c.want)
	}
}

func TestAPoppedJobComesAgainOnlyFromTheEndOfABrokenConnection(t *testing.T) {
	jobs := []history.Job{
		{Name: "a", Outcome: history.Answered},
		{Name: "b", Outcome: history.Answered},
		{Name: "c", Outcome: history.Answered},
		{Name: "unknown", Outcome: history.Unknown},
		{Name: "refused", Outcome: history.Refused},
	}
	whole := func(jobs ...string) history.Stint { return history.Stint{Jobs: jobs} }
	broken := func(jobs ...string) history.Stint { return history.Stint{Jobs: jobs, Broken: true} }
	for name, c := range map[string]struct {
		stints []history.Stint
		want   string
	}{
		"shared out":           {[]history.Stint{whole("a", "unknown"), broken("b", "c")}, ""},
		"the last two again":   {[]history.Stint{whole("b", "c"), broken("a", "b", "c")}, ""},
		"again after each":     {[]history.Stint{broken("a"), broken("a"), whole("a", "b", "c")}, ""},
		"lost":                 {[]history.Stint{broken("a"), whole("c")}, check.Redelivered},
		"the last three again": {[]history.Stint{broken("a", "b", "c"), whole("a", "b", "c")}, check.Redelivered},
		"again without a loss": {[]history.Stint{whole("a", "b", "c"), whole("c")}, check.Redelivered},
		"refused, yet run":     {[]history.Stint{whole("a", "b", "c", "refused")}, check.Redelivered},
		"invented":             {[]history.Stint{broken("a", "b", "c", "d")}, check.Redelivered},
	} {
		verdict(t, name, history.History{PoppedJobs: jobs, Stints: c.stints}, c.want)
	}
}

func TestAStoppedScriptMustSayThatItChangedNothingAndLeaveNoTrace(t *testing.T) {
	stopped := []history.Stop{{Reply: "-ERR over the limit, so nothing was changed"}}
	verdict(t, "undone", history.History{Stops: stopped}, "")
	verdict(t, "cut off", history.History{Stops: []history.Stop{{Reply: "-ERR over the limit"}}}, check.Whole)
	verdict(t, "half a transaction", history.History{Stops: []history.Stop{{Reply: "[:1 -ERR nothing was changed]"}}}, check.Whole)

	pushed := []history.Job{{Name: "a", Outcome: history.Answered}}
	verdict(t, "its DEL stays", history.History{Stops: stopped, Jobs: pushed}, check.ExactlyOnce)
	verdict(t, "its push woke a worker", history.History{Stops: stopped, Stints: []history.Stint{{Jobs: []string{"a"}}}}, check.Redelivered)
}

func TestCounterMustNotGoBack(t *testing.T) {
	first := history.Count{Span: span(10, 20), Increment: true, Value: 1}
	for name, c := range map[string]struct {
		second history.Count
		want   string
	}{
		"a fresh read":      {history.Count{Span: span(30, 40), Value: 1}, ""},
		"a concurrent read": {history.Count{Span: span(15, 40), Value: 0}, ""},
		"a stale read":      {history.Count{Span: span(30, 40), Value: 0}, check.Fresh},
		"a lost increment":  {history.Count{Span: span(30, 40), Value: 1, Increment: true}, check.Fresh},
	} {
		verdict(t, name, history.History{Counts: []history.Count{c.second, first}}, c.want)
	}
}

func TestOnlyAFaultLetsAWaiterBePassedOver(t *testing.T) {
	faults := []history.Fault{{Span: span(10, 20), Down: []string{"down"}, Unlinked: []string{"unlinked"}}}
	got := func(node string, position int) history.Waiter {
		return history.Waiter{Node: node, Answered: true, Position: position}
	}
	for name, c := range map[string]struct {
		pushedAt int
		waiters  []history.Waiter
		want     string
	}{
		"in order":             {30, []history.Waiter{got("a", 0), got("b", 1)}, ""},
		"its node is down":     {15, []history.Waiter{got("down", 1), got("b", 0)}, ""},
		"its node is unlinked": {15, []history.Waiter{got("unlinked", 1), got("b", 0)}, ""},
		"it got a give-back":   {15, []history.Waiter{{Node: "down"}, got("a", 1), got("unlinked", 0)}, ""},
		"on healthy nodes":     {15, []history.Waiter{{Node: "down"}, got("a", 1), got("b", 0)}, check.WaiterOrder},
		"after the fault":      {30, []history.Waiter{got("down", 1), got("b", 0)}, check.WaiterOrder},
		"by a troubled node":   {15, []history.Waiter{got("a", 1), got("down", 0)}, check.WaiterOrder},
		"within one node":      {15, []history.Waiter{got("down", 1), got("down", 0)}, check.WaiterOrder},
		"one element for two":  {15, []history.Waiter{got("down", 0), got("b", 0)}, check.WaiterOrder},
	} {
		round := history.Round{Push: span(c.pushedAt, c.pushedAt+1), Waiters: c.waiters}
		verdict(t, name, history.History{Faults: faults, Rounds: []history.Round{round}}, c.want)
	}
}

func TestOnlyANodeThatIsDownMayFailItsClients(t *testing.T) {
	faults := []history.Fault{{Span: span(10, 20), Down: []string{"down"}, Unlinked: []string{"unlinked"}}}
	for name, c := range map[string]struct {
		incident history.Incident
		want     string
	}{
		"while it is down": {history.Incident{Span: span(15, 25), Node: "down", Outage: true}, ""},
		"afterwards":       {history.Incident{Span: span(21, 25), Node: "down", Outage: true}, check.NoError},
		"a survivor":       {history.Incident{Span: span(15, 25), Node: "unlinked", Outage: true}, check.NoError},
		"another error":    {history.Incident{Span: span(15, 25), Node: "down", What: "READONLY"}, check.NoError},
	} {
		verdict(t, name, history.History{Faults: faults, Incidents: []history.Incident{c.incident}}, c.want)
	}
}

func TestUnblockAndItsWaiterMustAgree(t *testing.T) {
	verdict(t, "both", history.History{Races: []history.Race{{Claimed: true, Unblocked: true}, {}}}, "")
	verdict(t, "only claimed", history.History{Races: []history.Race{{Claimed: true}}}, check.OneWinner)
	verdict(t, "only unblocked", history.History{Races: []history.Race{{Unblocked: true}}}, check.OneWinner)
}

func TestAHealthyMajorityMustServeInTime(t *testing.T) {
	h := history.History{Recoveries: []history.Recovery{{Span: span(10, 15)}, {Span: span(20, 26)}}}
	if found := check.Liveness(&h, 6); len(found) != 0 {
		t.Errorf("within the limit: found %v", found)
	}
	if found := check.Liveness(&h, 5); len(found) != 1 || found[0].Promise != check.Live {
		t.Errorf("one over the limit: found %v", found)
	}
}
