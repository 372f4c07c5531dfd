package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const mebibyte = 1 << 20

// procFields returns the words of a file that Linux keeps about the process.
func (p *process) procFields(name string) []string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.cmd.Process.Pid, name))
	p.lab.check(err)
	return strings.Fields(string(text))
}

func (p *process) residentMiB() float64 {
	sizeMiB := p.statusMiB("VmRSS")
	if sizeMiB == 0 {
		p.lab.check(fmt.Errorf("the server on port %d has ended", p.port))
	}
	return sizeMiB
}

// peakMiB returns the most that the process has had resident.
func (p *process) peakMiB() float64 { return p.statusMiB("VmHWM") }

// statusMiB returns a size from the process's status, or 0 if it has ended.
func (p *process) statusMiB(field string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	_, rest, _ := strings.Cut(string(status), field+":")
	var sizeKiB float64
	_, _ = fmt.Sscan(rest, &sizeKiB)
	return sizeKiB / 1024
}

// cpuTime returns what processes have used in all, with their children that have ended.
func cpuTime(processes ...*process) (used time.Duration) {
	const userAt, tick = 13, 10 * time.Millisecond
	for _, p := range processes {
		for _, field := range p.procFields("stat")[userAt : userAt+4] {
			ticks, err := strconv.Atoi(field)
			p.lab.check(err)
			used += time.Duration(ticks) * tick
		}
	}
	return used
}

func (p *process) diskMiB() (total float64) {
	_ = filepath.WalkDir(p.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return nil // a snapshot was replaced meanwhile
		}
		if info, err := entry.Info(); err == nil {
			total += float64(info.Size()) / mebibyte
		}
		return nil
	})
	return total
}

// largest returns the most that any node uses.
func largest(nodes []*process, use func(*process) float64) (most float64) {
	for _, p := range nodes {
		most = max(most, use(p))
	}
	return most
}
