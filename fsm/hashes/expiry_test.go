package hashes_test

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
)

// session is one client of a new cluster.
type session struct {
	*fsmtest.Driver
	t      *testing.T
	client *fsmtest.Client
}

func newSession(t *testing.T) session {
	d := fsmtest.NewDriver(t)
	return session{d, t, d.Connect("n1")}
}

func (s session) want(reply string, args ...string) {
	s.t.Helper()
	s.Do(s.client, args...)
	if got := fsmtest.Render(s.client.Take()...); !strings.HasPrefix(got, reply) {
		s.t.Fatalf("%.20q: got %.100s, want %s", args[:2], got, reply)
	}
}

// fill gives a hash fields that expire after some milliseconds.
func (s session) fill(key string, fields, ms int) {
	args := []string{"HSETEX", key, "PX", strconv.Itoa(ms), "FIELDS", strconv.Itoa(fields)}
	for i := range fields {
		args = append(args, strconv.Itoa(i), "7")
	}
	s.want(":1", args...)
}

func TestMassExpiryOfFieldsIsSpreadOverEntries(t *testing.T) {
	const fields = 2500
	s := newSession(t)
	s.fill("h", fields, 10)
	s.NowMs += 11
	s.Apply(&fsm.Entry{})
	if gone := s.Machine().Stats().ExpiredFields; gone == 0 || gone == fields {
		t.Fatalf("one entry removed %d of %d expired fields", gone, fields)
	}
	s.Check()
	s.Advance(s.NowMs)
	stats := s.Machine().Stats()
	if stats.ExpiredFields != fields || stats.ExpiredKeys != 0 || stats.UsedBytes != 0 || s.Machine().NextDueMs() != math.MaxInt64 {
		t.Errorf("the expiry ended with %+v and work due at %d", stats, s.Machine().NextDueMs())
	}
}

func TestWritesFindNoFieldThatAwaitsRemoval(t *testing.T) {
	s := newSession(t)
	s.fill("backlog", 20_000, 10)
	s.fill("h", 8, 20)
	s.fill("all", 2, 20)
	s.want(":1", "HSET", "h", "kept", "v")
	s.NowMs += 21
	s.want(":0", "HDEL", "h", "0")
	s.want(":1", "HSET", "h", "1", "v")
	s.want(":1", "HSETNX", "h", "2", "v")
	s.want(":1", "HINCRBY", "h", "3", "1")
	s.want(":1", "HSETEX", "h", "FNX", "KEEPTTL", "FIELDS", "1", "4", "v")
	s.want("[:-2]", "HPERSIST", "h", "FIELDS", "1", "5")
	s.want("[(nil)]", "HGETEX", "h", "EX", "9", "FIELDS", "1", "6")
	s.want("[(nil)]", "HGETDEL", "h", "FIELDS", "1", "7")
	s.want(":1", "RPUSH", "all", "another type")
	if left := s.Machine().Stats().Timed[0]; left != 2 {
		t.Fatalf("%d hashes still have expiring fields, want the backlog and h", left)
	}
	s.Check()
	s.Advance(s.NowMs)
	s.want("[kept 1 2 3 4]", "HKEYS", "h")
}

func TestReadThatMeetsAnExpiredFieldGoesThroughTheLog(t *testing.T) {
	s := newSession(t)
	s.fill("h", 1, 10)
	s.want(":1", "HSET", "h", "kept", "v")
	s.NowMs += 11
	s.want(":1", "HLEN", "h")
	s.NowMs -= 5 // a later leader's clock
	s.want("(nil)", "HGET", "h", "0")
}

func TestExpiryTimesAreChargedWhileTheyExist(t *testing.T) {
	s := newSession(t)
	s.want(":1", "HSET", "h", "a", "v")
	plain := s.Machine().Stats().UsedBytes
	s.want("[:1]", "HEXPIRE", "h", "5", "FIELDS", "1", "a")
	timed := s.Machine().Stats().UsedBytes
	s.want("[:1]", "HPERSIST", "h", "FIELDS", "1", "a")
	if after := s.Machine().Stats(); timed <= plain || after.UsedBytes != plain || after.Timed[0] != 0 {
		t.Errorf("charged %d bytes, %d with a time, and then %+v", plain, timed, after)
	}
}

func TestReplyThatWouldBeTooLargeChangesNothing(t *testing.T) {
	s := newSession(t)
	s.want(":1", "HSET", "h", "a", strings.Repeat("v", 1<<20))
	s.want("(error) ERR reply is larger", append([]string{"HGETEX", "h", "EX", "5", "FIELDS", "300"}, strings.Split(strings.Repeat("a", 300), "")...)...)
	s.want("[:-1]", "HTTL", "h", "FIELDS", "1", "a")
}
