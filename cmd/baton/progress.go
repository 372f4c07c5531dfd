package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	// unknownTotal gives a spinner instead of a bar.
	unknownTotal = -1
	redrawEvery  = 100 * time.Millisecond
)

// newProgress returns a bar that is drawn only if standard error is a terminal.
// Close it before printing anything else.
func newProgress(what string, total int64, inBytes bool) *progressbar.ProgressBar {
	screen := io.Discard
	if term.IsTerminal(int(os.Stderr.Fd())) {
		screen = os.Stderr
	}
	if total == 0 {
		total = unknownTotal
	}
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(screen), progressbar.OptionSetDescription(what),
		progressbar.OptionShowBytes(inBytes), progressbar.OptionShowCount(), progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(redrawEvery), progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0))
}

// byteProgress counts what is written to it. Unlike a bar it never fails, so
// that trouble with the terminal does not stop the work.
type byteProgress struct{ *progressbar.ProgressBar }

func newByteProgress(what string, totalBytes int64) byteProgress {
	return byteProgress{newProgress(what, totalBytes, true)}
}

func (p byteProgress) Write(b []byte) (int, error) {
	_ = p.Add(len(b))
	return len(b), nil
}

// stages shows a bar for each stage of some work in turn. The zero value shows none yet.
type stages struct {
	mu      sync.Mutex
	what    string
	bar     *progressbar.ProgressBar
	drawnAt time.Time
	ended   bool
}

func (s *stages) show(what string, done, total int64, inBytes bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended || what == s.what && time.Since(s.drawnAt) < redrawEvery {
		return
	}
	if what != s.what {
		s.clear()
		s.what, s.bar = what, newProgress(what, total, inBytes)
	} else if total > 0 {
		s.bar.ChangeMax64(total)
	}
	s.drawnAt = time.Now()
	_ = s.bar.Set64(done)
}

func (s *stages) clear() {
	if s.bar != nil {
		_ = s.bar.Clear()
	}
}

// note prints a line on standard error, above the bar.
func (s *stages) note(line string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clear()
	fmt.Fprintln(os.Stderr, line)
}

// end must come before anything else is printed.
func (s *stages) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clear()
	s.bar, s.ended = nil, true
}
