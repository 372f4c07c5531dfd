package importer

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

func TestTrimsLoseOnlyTheOptionsThatHaveNoEffect(t *testing.T) {
	for sent, want := range map[string]string{
		"XADD k NOMKSTREAM MAXLEN = 5 LIMIT 10 1-1 limit 3": "XADD k NOMKSTREAM MAXLEN = 5 1-1 limit 3",
		"XTRIM k MINID = 5-0 limit 10 KEEPREF":              "XTRIM k MINID = 5-0",
		"XADD limit 1-1 limit 3":                            "XADD limit 1-1 limit 3",
		"XTRIM k MAXLEN 5 ACKED":                            "XTRIM k MAXLEN 5 ACKED",
	} {
		if got := bytes.Join(withPlainTrim(bytes.Fields([]byte(sent))), []byte(" ")); string(got) != want {
			t.Errorf("%s became %s", sent, got)
		}
	}
}

func TestSnapshotEndsAtItsSizeOrItsMarkHoweverItArrives(t *testing.T) {
	mark := strings.Repeat("m", markBytes-1) + "!"
	content := "REDIS" + mark[:markBytes-1] + "x"
	for _, sent := range []string{"\n\n$45\r\n" + content, "\n$EOF:" + mark + "\r\n" + content + mark} {
		for _, deliver := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.DataErrReader} {
			var got bytes.Buffer
			l := link{in: bufio.NewReader(deliver(strings.NewReader(sent + "*1")))}
			err := l.copySnapshot(&got)
			if rest, _ := io.ReadAll(l.in); err != nil || got.String() != content || string(rest) != "*1" {
				t.Errorf("%q: got %q, then %q, and %v", sent, &got, rest, err)
			}
			l.in = bufio.NewReader(deliver(strings.NewReader(sent[:len(sent)-1])))
			if l.copySnapshot(io.Discard) == nil {
				t.Errorf("%q was taken without its last byte", sent)
			}
		}
	}
}

func TestBacklogGivesAllItsBytesAcrossFilesBeforeItsEnd(t *testing.T) {
	b, over := newBacklog(), errors.New("over")
	defer b.close()
	piece := bytes.Repeat([]byte("0123456"), 1<<20)
	const pieces = segmentBytes/(7<<20) + 1
	for range pieces {
		if err := b.write(piece); err != nil {
			t.Fatal(err)
		}
	}
	b.end(over)
	for buf, read := make([]byte, 5<<20), 0; ; {
		n, err := b.read(buf)
		if !bytes.Equal(buf[:n], piece[read%7:][:n]) {
			t.Fatalf("wrong bytes at %d", read)
		}
		if read += n; err != nil {
			if !errors.Is(err, over) || read != pieces*len(piece) || len(b.segments) != 1 {
				t.Fatalf("got %v after %d bytes, with %d files left", err, read, len(b.segments))
			}
			return
		}
	}
}

func TestOnlyAPausedSourceWhoseWritesAreAllAppliedIsCaughtUpWith(t *testing.T) {
	start := time.Now()
	at := func(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }
	done := progress{applied: 114, written: 100, arrived: 114}
	looks := []look{{at(150), 100, 7, true}, {at(600), 114, 7, true}} // a ping came between them
	for name, c := range map[string]struct {
		heldAt, askedAt time.Time
		looks           []look
		progress        progress
		want            bool
	}{
		"paused":                  {heldAt: start, looks: looks, progress: done, want: true},
		"idle":                    {looks: looks, progress: done},
		"held only for a moment":  {heldAt: start, looks: looks[:1], progress: done},
		"a write is on its way":   {heldAt: start, looks: looks, progress: progress{applied: 90, written: 90, arrived: 90}},
		"it wrote since":          {heldAt: start, looks: looks, progress: progress{applied: 114, written: 114, arrived: 114}},
		"it has become a replica": {heldAt: start, looks: []look{looks[0], {at(600), 100, 7, false}}, progress: done},
		"silent":                  {heldAt: start, askedAt: start, looks: []look{{at(-9), 100, 7, true}}, progress: done},
		"silent but for a ping": {heldAt: start, askedAt: start, looks: []look{{at(-9), 100, 7, true}}, want: true,
			progress: progress{applied: 114, written: 100, arrived: 114, writtenAt: start, arrivedAt: at(5000)}},
	} {
		w := watcher{heldAt: c.heldAt}
		for _, l := range c.looks {
			w.record(l)
		}
		w.askedAt = c.askedAt
		if lag, _, _ := w.judge(c.progress); lag.CaughtUp != c.want {
			t.Errorf("%s: got %+v", name, lag)
		}
	}
}
