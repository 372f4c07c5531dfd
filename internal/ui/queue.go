package ui

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"baton/internal/printable"
)

const (
	// shownJobs is how many are shown of each end of a queue.
	shownJobs = 5
	// shownWaiters is how many are shown of those that will be served first.
	shownWaiters = 50
)

// queueDetail is one queue. A part that its user may not see has the reason instead.
type queueDetail struct {
	queue
	Jobs          []job    `json:"jobs"`
	JobsHidden    string   `json:"jobs_hidden"`
	Blocked       []waiter `json:"blocked"`
	BlockedHidden string   `json:"blocked_hidden"`
}

type job struct {
	Position  int64  `json:"position"`
	Label     string `json:"label"` // the score or the id
	Text      string `json:"text"`
	SizeBytes int64  `json:"size_bytes"`
	Cut       bool   `json:"cut"`
}

type waiter struct {
	ID        string `json:"id"` // too large for a number in JavaScript
	Node      string `json:"node"`
	Command   string `json:"command"`
	TimeoutMs int64  `json:"timeout_ms"`
	Name      string `json:"name"`
	Addr      string `json:"addr"`
}

func (p *Page) queue(r *http.Request) (any, error) {
	db, err := strconv.ParseInt(r.FormValue("db"), 10, 64)
	if err != nil {
		return nil, badRequest("db must be a number.")
	}
	ctx, key := r.Context(), printable.Raw(r.FormValue("key"))
	reply, err := p.nodes.ask(ctx, "BATON", "LENGTHS", db, key).Slice()
	if err != nil {
		return nil, err
	}
	// A queue that is missing is an empty one.
	found := append(each(reply, parseQueue), queue{queueID: queueID{db, printable.Text(key)}})[:1]
	p.queues.history.record(found, time.Now())
	d := queueDetail{queue: found[0]}
	if d.Length > 0 {
		if d.Jobs, err = p.jobs(ctx, db, key); isForbidden(err) {
			d.JobsHidden, err = explain(err), nil
		}
	}
	if d.Waiters > 0 && err == nil {
		if d.Blocked, err = p.waiters(ctx, db, key); isForbidden(err) {
			d.BlockedHidden, err = explain(err), nil
		}
	}
	return d, err
}

func (p *Page) jobs(ctx context.Context, db int64, key string) ([]job, error) {
	reply, err := p.nodes.ask(ctx, "BATON", "PEEK", db, key, shownJobs).Slice()
	return each(reply, func(r row) job {
		return job{Position: r.number(0), Label: r.text(1), Text: r.text(2), SizeBytes: r.number(3), Cut: int64(len(r.raw(2))) < r.number(3)}
	}), err
}

func (p *Page) waiters(ctx context.Context, db int64, key string) ([]waiter, error) {
	reply, err := p.nodes.ask(ctx, "BATON", "WAITERS", db, key, shownWaiters).Slice()
	if err != nil || len(reply) == 0 {
		return nil, err
	}
	list := []any{"CLIENT", "LIST", "ID"}
	waiters := each(reply, func(r row) waiter {
		list = append(list, r.number(0))
		return waiter{ID: strconv.FormatInt(r.number(0), 10), Node: r.text(1), Command: strings.ToUpper(r.text(2)), TimeoutMs: r.number(3)}
	})
	lines, _ := p.nodes.ask(ctx, list...).Text() // without it the waiters only lack their names
	clients := map[string]map[string]string{}
	for line := range strings.Lines(lines) {
		client := fields(line, "=")
		clients[client["id"]] = client
	}
	for i := range waiters {
		w := &waiters[i]
		w.Name, w.Addr = printable.Text(clients[w.ID]["name"]), clients[w.ID]["addr"]
	}
	return waiters, nil
}
