package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"
)

const (
	pagePort = 40 // an offset, like the others
	// One key in pageListShare is a list: far more than the page can look at in one second.
	pageListShare = 10
)

// page measures what an open page adds to the tail of writes among many keys.
func (l *lab) page() {
	leader := l.startBaton()[0]
	leader.fillKeys(l.Keys)
	for range 20 {
		worker := leader.connect()
		defer worker.Close()
		worker.send([]string{"BLPOP", "idle", "0"})
	}
	// A snapshot that fell into one of the runs would drown the difference.
	for _, p := range l.running {
		p.do("BATON", "SNAPSHOT")
	}
	ui := l.prepare(pagePort)
	ui.args = []string{l.Baton, "ui", "--addr", leader.addr(), "--listen", ui.addr()}
	tail := func() float64 {
		defer leader.do("DEL", queue)
		_, _, p99Ms := leader.drive(pushes(50, 1, 100_000))
		return p99Ms
	}
	var closed, open sample
	for range l.Runs {
		closed = append(closed, tail())
		ui.start()
		l.await("the page", func() bool { return ui.get("cluster") == nil })
		stop, stopped := make(chan struct{}), make(chan struct{})
		go func() { ui.browse(stop); close(stopped) }()
		open = append(open, tail())
		close(stop)
		<-stopped
		ui.kill()
	}
	printHeader("Keys", "RPUSH p99 in ms, 50 clients: page closed", "Page open", "Ratio")
	printRow(figure(float64(l.Keys)), closed.String(), open.String(), ratio(open.median(), closed.median()))
}

// fillKeys makes strings and lists of one element.
func (p *process) fillKeys(count int) {
	const script, step = `for i = ARGV[1], ARGV[2] do redis.call(i % ARGV[3] == 0 and "RPUSH" or "SET", "k" .. i, "v") end`, 10_000
	c := p.connect()
	defer c.Close()
	for first := 0; first < count; first += step {
		c.do("EVAL", script, "0", strconv.Itoa(first), strconv.Itoa(min(first+step, count)-1), strconv.Itoa(pageListShare))
	}
}

// browse makes the calls of a page that shows one queue.
func (p *process) browse(stop <-chan struct{}) {
	for ticks := time.Tick(time.Second); ; {
		p.lab.check(errors.Join(p.get("cluster"), p.get("queues"), p.get("queue?db=0&key="+queue)))
		select {
		case <-ticks:
		case <-stop:
			return
		}
	}
}

func (p *process) get(call string) error {
	request, err := http.NewRequest(http.MethodGet, "http://"+p.addr()+"/api/"+call, nil)
	p.lab.check(err)
	request.Header.Set("X-Baton-Page", "1")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the page's %s: %s", call, body)
	}
	return err
}
