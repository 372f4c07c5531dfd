package importer

import (
	"fmt"
	"os"
	"sync"
	"time"
)

const (
	// segmentBytes is the size of the files of a backlog. Each goes once it is read.
	segmentBytes = 64 << 20
	// maxBacklogBytes is hours of a busy source's writes.
	maxBacklogBytes = 64 << 30
)

// backlog is the bytes of the source's stream that have arrived and are not yet
// read. It is on disk: a source drops a replica that does not take them, as this
// one could not while it loads the snapshot. One goroutine writes and one reads.
type backlog struct {
	// changed has a token after a write, and after the end.
	changed chan struct{}

	mu             sync.Mutex
	segments       []*os.File // the first is being read
	written, taken int64
	writtenAt      time.Time
	ended          error
}

func newBacklog() *backlog { return &backlog{changed: make(chan struct{}, 1)} }

func (b *backlog) announce() {
	select {
	case b.changed <- struct{}{}:
	default:
	}
}

func (b *backlog) write(data []byte) error {
	defer b.announce()
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.written-b.taken > maxBacklogBytes {
		return fmt.Errorf("the target is more than the limit of %d bytes behind the source", int64(maxBacklogBytes))
	}
	for b.writtenAt = time.Now(); len(data) > 0; {
		if b.written%segmentBytes == 0 {
			file, err := scratchFile()
			if err != nil {
				return err
			}
			b.segments = append(b.segments, file)
		}
		n, err := scratchWriter{b.segments[len(b.segments)-1]}.Write(data[:min(int64(len(data)), segmentBytes-b.written%segmentBytes)])
		if err != nil {
			return err
		}
		data, b.written = data[n:], b.written+int64(n)
	}
	return nil
}

// end says why nothing more will be written.
func (b *backlog) end(why error) {
	defer b.announce()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ended = why
}

// read takes what has arrived, without waiting. After all of that it returns why the backlog ended, if it has.
func (b *backlog) read(dst []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.taken == b.written {
		return 0, b.ended
	}
	start := b.taken % segmentBytes
	n, err := b.segments[0].ReadAt(dst[:min(int64(len(dst)), b.written-b.taken, segmentBytes-start)], start)
	if err != nil {
		return 0, errScratch(err)
	}
	if b.taken += int64(n); b.taken%segmentBytes == 0 {
		_ = b.segments[0].Close()
		b.segments = b.segments[1:]
	}
	return n, nil
}

// arrivals returns how many bytes have been written, and when the last were.
func (b *backlog) arrivals() (sizeBytes int64, at time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.written, b.writtenAt
}

// close must follow the end.
func (b *backlog) close() {
	for _, file := range b.segments {
		_ = file.Close()
	}
}
