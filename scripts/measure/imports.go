package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/tidwall/redcon"
)

// jobHash is a job as BullMQ stores it.
func jobHash(i int) []string {
	id := strconv.Itoa(i)
	return []string{
		"HSET", "bull:mail:" + id, "name", "send", "data", `{"to":"user` + id + `@example.com","template":"welcome"}`,
		"opts", `{"attempts":3}`, "timestamp", strconv.Itoa(1_700_000_000_000 + i), "delay", "0", "priority", "0",
	}
}

// imports compares the import of an RDB file with redis-cli --pipe, and measures the importer's memory.
func (l *lab) imports() {
	commands, file := l.saveKeys(million, jobHash)
	load := func(run func(*process) *exec.Cmd) func() result {
		return func() result {
			defer l.stopAll()
			target := l.startBaton()[0]
			took, _ := l.load(run(target), target, million)
			return result{value: million / took.Seconds()}
		}
	}
	printHeader("Work", "baton import", "redis-cli --pipe", "Ratio", "")
	l.compare("A million job hashes into three nodes: keys a second", false,
		load(func(target *process) *exec.Cmd { return l.importer(file, target) }),
		load(func(target *process) *exec.Cmd { return l.piper(commands, target) }))

	printHeader("Keys in the file", "The importer's peak resident MiB")
	for _, keys := range []int{million, 10 * million} {
		// Short keys and one node, so that the machine can hold them.
		_, file := l.saveKeys(keys, func(i int) []string { return []string{"SET", strconv.Itoa(i), "v"} })
		target := l.startNode(0)
		l.leaderFirst([]*process{target})
		_, peakMiB := l.load(l.importer(file, target), target, keys)
		printRow(strconv.Itoa(keys), figure(peakMiB))
		l.stopAll()
	}
}

// saveKeys returns a file of commands, and the RDB file that Redis makes of them.
func (l *lab) saveKeys(count int, command func(i int) []string) (commands, rdbFile string) {
	commands, rdbFile = filepath.Join(l.dir, "commands"), filepath.Join(l.dir, "dump.rdb")
	file, err := os.Create(commands)
	l.check(err)
	w := bufio.NewWriter(file)
	for i := range count {
		args := command(i)
		encoded := redcon.AppendArray(w.AvailableBuffer(), len(args))
		for _, arg := range args {
			encoded = redcon.AppendBulkString(encoded, arg)
		}
		_, _ = w.Write(encoded) // Flush tells
	}
	l.check(w.Flush())
	l.check(file.Close())

	defer l.stopAll()
	redis := l.prepare(redisPorts)
	redis.args = []string{"redis-server", "--bind", "127.0.0.1", "--port", strconv.Itoa(redis.port), "--dir", redis.dir, "--save", ""}
	redis.start()
	l.await("Redis", func() bool { return redis.info("server", "run_id") != "" })
	l.load(l.piper(commands, redis), redis, count)
	redis.do("SAVE")
	l.check(os.Rename(filepath.Join(redis.dir, "dump.rdb"), rdbFile))
	return commands, rdbFile
}

func (l *lab) importer(file string, target *process) *exec.Cmd {
	return exec.Command(l.Baton, "import", "--from", file, "--addr", target.addr())
}

func (l *lab) piper(commands string, target *process) *exec.Cmd {
	file, err := os.Open(commands)
	l.check(err)
	cmd := exec.Command("redis-cli", "-p", strconv.Itoa(target.port), "--pipe")
	cmd.Stdin = file
	return cmd
}

// load runs a program that must leave so many keys in a server.
func (l *lab) load(cmd *exec.Cmd, target *process, keys int) (took time.Duration, peakMiB float64) {
	if file, piped := cmd.Stdin.(io.Closer); piped {
		defer file.Close()
	}
	cmd.Stderr = os.Stderr
	began, ended := time.Now(), make(chan error)
	l.check(cmd.Start())
	go func() { ended <- cmd.Wait() }()
	for took == 0 {
		select {
		case err := <-ended:
			took = time.Since(began)
			l.check(err)
		case <-time.After(50 * time.Millisecond):
			peakMiB = max(peakMiB, (&process{cmd: cmd}).peakMiB())
		}
	}
	if got := target.do("DBSIZE").Text; got != strconv.Itoa(keys) {
		l.check(fmt.Errorf("%s left %s keys, not %d", cmd.Path, got, keys))
	}
	return took, peakMiB
}
