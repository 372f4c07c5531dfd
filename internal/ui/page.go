// Package ui is the live page: its files, and the few calls that they make.
//
// Invariant: the page is an ordinary client. All that it shows or does is a
// command sent as its ACL user, so the cluster alone decides what is allowed. Its
// load on the cluster does not grow with the number of keys. What users have
// stored leaves here as printable text, and the scripts never read text as markup.
package ui

import (
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// tick is how often the cluster is asked, however many browsers look.
const tick = time.Second

//go:embed assets
var assets embed.FS

// Config is what a Page needs.
type Config struct {
	// Addrs are client addresses. The page learns the others, if its user may.
	Addrs []string
	// Client says how to connect and log in. Its Addr is not used.
	Client *redis.Options
	// Password, if set, is what a browser must log in with.
	Password string
}

// Page is an http.Handler.
type Page struct {
	http.Handler

	ctx      context.Context
	nodes    *nodes
	cluster  *clusterWatch
	queues   *queueWatch
	watching sync.Once
}

// New returns a page that works until ctx ends. It connects at its first visit, or at Watch.
func New(ctx context.Context, config Config) *Page {
	p := &Page{ctx: ctx, nodes: newNodes(config.Addrs, config.Client)}
	p.cluster, p.queues = newClusterWatch(p.nodes, cmp.Or(config.Client.Username, "default")), newQueueWatch(p.nodes)
	files, _ := fs.Sub(assets, "assets") // it fails only for a malformed name
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.Handle("GET /api/cluster", p.call(func(*http.Request) (any, error) { return p.cluster.view(), nil }))
	mux.Handle("GET /api/queues", p.call(func(r *http.Request) (any, error) { return p.queues.list(ctx, r.FormValue("search")) }))
	mux.Handle("GET /api/queue", p.call(p.queue))
	mux.Handle("POST /api/failover", p.call(p.failover))
	mux.Handle("POST /api/pause", p.call(p.pause))
	mux.Handle("POST /api/unpause", p.call(p.unpause))
	mux.Handle("POST /api/unblock", p.call(p.unblock))
	p.Handler = guard(mux, config.Password)
	return p
}

// Watch starts to record the changes of leader and the lengths of the largest queues.
func (p *Page) Watch() {
	p.watching.Do(func() {
		go func() {
			defer p.nodes.close()
			for ticks := time.Tick(tick); p.ctx.Err() == nil; <-ticks {
				if p.cluster.poll(p.ctx) {
					_, _ = p.queues.list(p.ctx, "") // a browser that asks is told the error
				}
			}
		}()
	})
}

// call answers with the result as JSON, or with {"error": ...}.
func (p *Page) call(run func(*http.Request) (any, error)) http.Handler {
	return onlyForThePage(func(w http.ResponseWriter, r *http.Request) {
		p.Watch()
		w.Header().Set("Content-Type", "application/json")
		result, err := run(r)
		if err != nil {
			w.WriteHeader(statusOf(err))
			result = map[string]string{"error": explain(err)}
		}
		_ = json.NewEncoder(w).Encode(result) // it fails only if the browser has gone
	})
}
