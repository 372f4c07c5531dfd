package ui

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"baton/internal/printable"
)

const (
	// shownQueues is the length of the list.
	shownQueues = 50
	// sliceQueues is the COUNT of each BATON QUEUES. Writes wait for one slice at most.
	sliceQueues = 500
	// A tick reads the slice with the heaviest queues, and these many of the rest.
	// Someone waits for the first pass of a search, and its slices mostly skip names.
	slicesPerTick, slicesPerTickOfNewSearch = 2, 16
	// maxSearches go on at once. A new one replaces the one that was asked for longest ago.
	maxSearches = 8
	// maxSearchBytes is as much of a key as the cluster matches.
	maxSearchBytes = 1 << 10
	// linger keeps a queue in the list while it is empty and all its workers are busy.
	linger    = 3 * time.Second
	databases = 16
)

type queueID struct {
	DB  int64  `json:"db"`
	Key string `json:"key"` // printable
}

type queue struct {
	queueID
	Type    string `json:"type"`
	Length  int64  `json:"length"`
	Waiters int64  `json:"waiters"`
	// History is the length in each of the last seconds, or -1 where it is not known.
	History []int64 `json:"history"`

	seenAt time.Time
}

func parseQueue(r row) queue {
	return queue{queueID: queueID{r.number(0), r.text(1)}, Type: r.text(2), Length: r.number(3), Waiters: r.number(4), seenAt: time.Now()}
}

type queueList struct {
	Queues []queue `json:"queues"`
	// Total is how many the last pass found. While Searching, it is how many the first has so far.
	Total     int  `json:"total"`
	Searching bool `json:"searching"`
}

// queueWatch finds the largest queues for each search.
type queueWatch struct {
	nodes   *nodes
	history history

	mu       sync.Mutex
	searches map[string]*search
}

func newQueueWatch(n *nodes) *queueWatch {
	return &queueWatch{nodes: n, searches: map[string]*search{}}
}

// search passes over the queues again and again, a few slices each tick, and keeps the largest.
type search struct {
	text    string
	askedAt time.Time // under queueWatch.mu

	mu        sync.Mutex
	steppedAt time.Time
	err       error
	list      queueList
	cursor    string // into what follows the first slice; "0" between passes
	counted   int    // in this pass, after its first slice
}

func (w *queueWatch) searchFor(text string) *search {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.searches[text] == nil {
		if len(w.searches) == maxSearches {
			oldest := slices.MinFunc(slices.Collect(maps.Values(w.searches)), func(a, b *search) int { return a.askedAt.Compare(b.askedAt) })
			delete(w.searches, oldest.text)
		}
		w.searches[text] = &search{text: text, cursor: "0", list: queueList{Searching: true}}
	}
	w.searches[text].askedAt = time.Now()
	return w.searches[text]
}

func (w *queueWatch) list(ctx context.Context, text string) (queueList, error) {
	if len(printable.Raw(text)) > maxSearchBytes {
		return queueList{}, badRequest("A search may have 1,024 bytes.")
	}
	s := w.searchFor(text)
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.steppedAt) > tick*3/4 {
		s.err = s.step(ctx, w.nodes)
		if s.steppedAt = time.Now(); s.err == nil {
			w.history.record(s.list.Queues, s.steppedAt)
		}
	}
	return s.list, s.err
}

func (s *search) step(ctx context.Context, n *nodes) error {
	found := map[queueID]queue{}
	scan := func(cursor string) (next string, count int, err error) {
		reply, err := n.ask(ctx, "BATON", "QUEUES", cursor, "MATCH", patternOf(s.text), "COUNT", sliceQueues).Slice()
		queues := each(field[[]any](reply, 1), parseQueue)
		for _, q := range queues {
			found[q.queueID] = q
		}
		return row(reply).raw(0), len(queues), err
	}
	afterFirst, inFirst, err := scan("0")
	if err != nil {
		return err
	}
	if s.cursor == "0" || afterFirst == "0" {
		s.cursor, s.counted = afterFirst, 0
	}
	left := slicesPerTick
	if s.list.Searching && s.text != "" {
		left = slicesPerTickOfNewSearch
	}
	for ; left > 0 && s.cursor != "0"; left-- {
		next, count, err := scan(s.cursor)
		if err != nil {
			return err
		}
		s.cursor, s.counted = next, s.counted+count
	}
	if s.list.Searching = s.list.Searching && s.cursor != "0"; s.list.Searching || s.cursor == "0" {
		s.list.Total = inFirst + s.counted
	}
	if afterFirst != "0" {
		if err := s.askByName(ctx, n, found); err != nil {
			return err
		}
	}
	s.keepLargest(found)
	return nil
}

// askByName adds what this tick's slices may have missed: the queues that are shown, and the one that the search spells out.
func (s *search) askByName(ctx context.Context, n *nodes, found map[queueID]queue) error {
	args := []any{"BATON", "LENGTHS"}
	for _, q := range s.list.Queues {
		args = append(args, q.DB, printable.Raw(q.Key))
	}
	for db := range databases {
		args = append(args, db, printable.Raw(s.text))
	}
	reply, err := n.ask(ctx, args...).Slice()
	for _, q := range each(reply, parseQueue) {
		found[q.queueID] = q
	}
	return err
}

func (s *search) keepLargest(found map[queueID]queue) {
	for _, q := range s.list.Queues {
		if _, exists := found[q.queueID]; !exists && time.Since(q.seenAt) < linger {
			q.Length, q.Waiters = 0, 0
			found[q.queueID] = q
		}
	}
	all := slices.AppendSeq([]queue{}, maps.Values(found))
	slices.SortFunc(all, func(a, b queue) int {
		return cmp.Or(cmp.Compare(b.Length, a.Length), cmp.Compare(b.Waiters, a.Waiters), cmp.Compare(a.Key, b.Key), cmp.Compare(a.DB, b.DB))
	})
	shown := slices.Clone(all[:min(len(all), shownQueues)])
	// A name that was typed in full is shown, however many larger queues contain it.
	if i := slices.IndexFunc(all, func(q queue) bool { return q.Key == s.text }); i >= len(shown) {
		shown[len(shown)-1] = all[i]
	}
	s.list.Queues, s.list.Total = shown, max(s.list.Total, len(shown))
}

// patternOf matches the keys that contain a text, in either case of ASCII. A * stands for anything.
func patternOf(text string) string {
	var pattern strings.Builder
	for _, c := range []byte("*" + printable.Raw(text) + "*") {
		switch lower := c | ('a' - 'A'); {
		case 'a' <= lower && lower <= 'z':
			pattern.Write([]byte{'[', lower, byte(unicode.ToUpper(rune(lower))), ']'})
		case c == '?' || c == '[' || c == '\\':
			pattern.Write([]byte{'\\', c})
		default:
			pattern.WriteByte(c)
		}
	}
	return pattern.String()
}
