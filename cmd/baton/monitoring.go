package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	// httpReadTimeout and maxHTTPHeaderBytes bound a request, which is a few short lines.
	httpReadTimeout    = 5 * time.Second
	maxHTTPHeaderBytes = 16 << 10
	// httpWriteTimeout bounds a response. A profile extends it by its own duration.
	httpWriteTimeout = 30 * time.Second
	// httpIdleTimeout lets a scraper keep its connection between scrapes.
	httpIdleTimeout = 2 * time.Minute
	// maxScrapes may run at once.
	maxScrapes = 8
)

type monitoringFlags struct {
	MetricsListen string `placeholder:"HOST:PORT" help:"Serve /metrics, /healthz and /readyz here, over HTTP without a password."`
	Pprof         bool   `help:"Serve Go's profiles too, under /debug/pprof/ at --metrics-listen."`
}

// listen returns nil if there is nothing to serve.
func (f *monitoringFlags) listen() (net.Listener, error) {
	switch {
	case f.MetricsListen != "":
		return listen(withLoopback(f.MetricsListen), "--metrics-listen")
	case f.Pprof:
		return nil, errors.New("--pprof needs a port: add --metrics-listen HOST:PORT")
	}
	return nil, nil
}

// serve answers for as long as the process runs.
func (f *monitoringFlags) serve(listener net.Listener, own prometheus.Collector, ready func() error, logger hclog.Logger) {
	logger.Error("no longer serving metrics", "error", newHTTPServer(f.routes(own, ready), logger).Serve(listener))
}

func newHTTPServer(handler http.Handler, logger hclog.Logger) *http.Server {
	return &http.Server{
		Handler: handler, MaxHeaderBytes: maxHTTPHeaderBytes,
		ReadTimeout: httpReadTimeout, WriteTimeout: httpWriteTimeout, IdleTimeout: httpIdleTimeout,
		ErrorLog: logger.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}),
	}
}

func (f *monitoringFlags) routes(own prometheus.Collector, ready func() error) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(own, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	if f.Pprof {
		// pprof.Cmdline is left out, because the command line can hold a password.
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return mux
}
