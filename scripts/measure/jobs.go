package main

import (
	"strconv"
	"sync"
	"time"
)

// together runs work on a connection for each of n clients, and returns the time taken.
func (p *process) together(n int, work func(i int, c client)) time.Duration {
	clients := make([]client, n)
	for i := range clients {
		clients[i] = p.connect()
		defer clients[i].Close()
	}
	var running sync.WaitGroup
	start := time.Now()
	for i, c := range clients {
		running.Go(func() { work(i, c) })
	}
	running.Wait()
	return time.Since(start)
}

func reliableJobs(p *process) result {
	const producers, workers, jobs = 50, 100, 40_000
	took := p.together(producers+workers, func(i int, c client) {
		if i < producers {
			for range jobs / producers {
				c.do("RPUSH", queue, job())
			}
			return
		}
		doing := "doing:" + strconv.Itoa(i)
		for range jobs / workers {
			c.do("LREM", doing, "1", c.do("BLMOVE", queue, doing, "LEFT", "RIGHT", "0").Text)
		}
	})
	return result{value: jobs / took.Seconds()}
}

// slowWorkers has producers push to waiting workers, each of which then stays busy with its job.
func slowWorkers(p *process) result {
	const producers, jobs = 8, 4000
	for range jobs {
		worker := p.connect()
		defer worker.Close()
		worker.send([]string{"BLPOP", queue, "0"})
	}
	p.lab.await("the workers", func() bool { return p.info("clients", "blocked_clients") == strconv.Itoa(jobs) })
	took := p.together(producers, func(_ int, c client) {
		for range jobs / producers {
			c.do("RPUSH", queue, job())
		}
	})
	return result{value: jobs / took.Seconds()}
}

// The scripts add, take and finish a job with the commands and libraries that BullMQ's use.
const (
	addScript = `
local options = cjson.decode(ARGV[2])
local id = redis.call('INCR', 'q:id')
redis.call('HMSET', 'q:' .. id, 'data', ARGV[1], 'opts', cjson.encode(options), 'delay', options.delay or 0)
redis.call('LPUSH', 'q:wait', id)
redis.call('ZADD', 'q:marker', 0, '0')
redis.call('XADD', 'q:events', 'MAXLEN', '~', 10000, '*', 'event', 'waiting', 'jobId', id)
return id`
	takeScript = `
redis.call('ZRANGEBYSCORE', 'q:delayed', 0, 1e15, 'LIMIT', 0, 1000)
local id = redis.call('RPOPLPUSH', 'q:wait', 'q:active')
local options = cmsgpack.unpack(cmsgpack.pack({token = ARGV[1], lockMs = 30000}))
redis.call('SET', 'q:' .. id .. ':lock', options.token, 'PX', options.lockMs)
redis.call('HINCRBY', 'q:' .. id, 'started', 1)
redis.call('XADD', 'q:events', 'MAXLEN', '~', 10000, '*', 'event', 'active', 'jobId', id)
return {id, redis.call('HGETALL', 'q:' .. id)}`
	finishScript = `
local key = 'q:' .. ARGV[1]
if redis.call('GET', key .. ':lock') ~= ARGV[2] then return redis.error_reply('ERR the lock is lost') end
redis.call('LREM', 'q:active', -1, ARGV[1])
redis.call('DEL', key, key .. ':lock')
return redis.call('XADD', 'q:events', 'MAXLEN', '~', 10000, '*', 'event', 'completed', 'jobId', ARGV[1])`
)

func scriptedJobs(p *process) result {
	const clients, jobs = 50, 10_000
	load := func(script string) string { return p.do("SCRIPT", "LOAD", script).Text }
	add, take, finish := load(addScript), load(takeScript), load(finishScript)
	took := p.together(clients, func(i int, c client) {
		token := "worker" + strconv.Itoa(i)
		for range jobs / clients {
			c.do("EVALSHA", add, "0", job(), `{"attempts":3,"backoff":{"type":"fixed","delay":100}}`)
			c.do("EVALSHA", finish, "0", c.do("EVALSHA", take, "0", token).Item(0).Text, token)
		}
	})
	return result{value: jobs / took.Seconds()}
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
	return result{value: jobs / took.Seconds()}
}
