package main

import (
	"errors"
	"strconv"
)

// lua compares small scripts and transactions with those of another build, such as the last release.
func (l *lab) lua() {
	if l.Baseline == "" {
		l.check(errors.New("lua needs --baseline"))
	}
	ours, binary := l.startBaton()[0], l.Baton
	l.Baton = l.Baseline
	theirs := l.startBatonFrom(nodes)[0]
	l.Baton = binary
	printHeader("Work", "This build", "Baseline", "Ratio", "")
	for _, w := range []workload{
		{"Three Lua scripts a job, 50 clients: jobs a second", false, scriptedJobs},
		{"A transaction a job, 50 clients: jobs a second", false, transactedJobs},
	} {
		l.compare(w.name, w.lowerIsBetter, func() result { return w.run(ours) }, func() result { return w.run(theirs) })
	}
}

// transactedJobs adds jobs as Sidekiq does.
func transactedJobs(p *process) result {
	const clients, jobs = 50, 20_000
	took := p.together(clients, func(i int, c client) {
		for range jobs / clients {
			c.do("MULTI")
			c.do("SADD", "queues", "q"+strconv.Itoa(i%4))
			c.do("LPUSH", queue, job())
			c.do("EXEC")
		}
	})
	p.do("DEL", queue)
	return result{value: jobs / took.Seconds()}
}
