package main

import "fmt"

// redelivery compares BRPOP workers on one cluster with redelivery off and on.
func (l *lab) redelivery() {
	cluster := l.startBaton()
	printHeader("Work", "Redelivery on", "Off", "Ratio", "")
	for i, place := range []string{"the leader", "a follower"} {
		for _, workers := range []int{50, 1} {
			with := func(patterns string) func() result {
				return func() result {
					cluster[i].do("CONFIG", "SET", "redeliver-keys", patterns)
					return poppedJobs(cluster[i], workers)
				}
			}
			l.compare(fmt.Sprintf("As many producers as BRPOP workers, %d, on %s: jobs a second", workers, place), false, with(queue), with(""))
		}
	}
}

func poppedJobs(p *process, workers int) result {
	const jobsEach = 800
	took := p.together(2*workers, func(i int, c client) {
		for range jobsEach {
			if i < workers {
				c.do("LPUSH", queue, job())
			} else {
				c.do("BRPOP", queue, "2")
			}
		}
	})
	return result{value: float64(workers*jobsEach) / took.Seconds()}
}
