package importer

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/tidwall/redcon"
)

const (
	// linkSilence is how long a source may send nothing, as for a replica by
	// default. A source pings every ten seconds.
	linkSilence     = time.Minute
	linkBufferBytes = 64 << 10
	// markBytes is the length of what ends a snapshot whose size was not known.
	markBytes = 40
)

// refusal is an error reply of the source.
type refusal string

func (r refusal) Error() string { return "the source answered " + quote(string(r)) }

// link is a connection to the source that can be a replica's.
type link struct {
	conn net.Conn
	in   *bufio.Reader
	// patience is how long a read may take, or 0 for ever.
	patience time.Duration
	release  func() bool
}

// dialLink connects and logs in. The link ends with the context.
func dialLink(ctx context.Context, o *redis.Options, patience time.Duration) (*link, error) {
	plain := &net.Dialer{Timeout: o.DialTimeout}
	dial := plain.DialContext
	if o.TLSConfig != nil {
		dial = (&tls.Dialer{NetDialer: plain, Config: o.TLSConfig}).DialContext
	}
	conn, err := dial(ctx, o.Network, o.Addr)
	if err != nil {
		return nil, err
	}
	l := &link{conn: conn, patience: patience, release: context.AfterFunc(ctx, func() { _ = conn.Close() })}
	l.in = bufio.NewReaderSize(l, linkBufferBytes)
	switch {
	case o.Username != "":
		_, err = l.ask("AUTH", o.Username, o.Password)
	case o.Password != "":
		_, err = l.ask("AUTH", o.Password)
	}
	if err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *link) close() {
	l.release()
	_ = l.conn.Close()
}

// Read is for the link's own buffer. Read from that.
func (l *link) Read(b []byte) (int, error) {
	if l.patience != 0 {
		_ = l.conn.SetReadDeadline(time.Now().Add(l.patience)) // if this fails, so does the read
	}
	return l.conn.Read(b)
}

func (l *link) send(args ...string) error {
	command := redcon.AppendArray(nil, len(args))
	for _, arg := range args {
		command = redcon.AppendBulkString(command, arg)
	}
	_, err := l.conn.Write(command)
	return err
}

// line returns the next that is not blank. A source sends blank ones while it prepares a snapshot.
func (l *link) line() (string, error) {
	for {
		raw, err := l.in.ReadSlice('\n')
		switch line := string(bytes.TrimSpace(raw)); {
		case err != nil:
			return "", err
		case strings.HasPrefix(line, "-"):
			return "", refusal(line[1:])
		case line != "":
			return line, nil
		}
	}
}

// ask sends a command whose reply is one line.
func (l *link) ask(args ...string) (string, error) {
	if err := l.send(args...); err != nil {
		return "", err
	}
	return l.line()
}

// position is a place in a source's stream of commands.
type position struct {
	history string // the replication id
	offset  int64  // of the last byte before the place
}

// sync asks for the stream from a position on. The source goes on from there if
// resumed. Otherwise a snapshot comes first, which holds all up to next.
func (l *link) sync(from position) (next position, resumed bool, err error) {
	// A source that does not know an option manages without it. Valkey sends expiry
	// times of hash fields only to a replica that names a version which has them.
	for _, options := range [][]string{{"REPLCONF", "capa", "eof", "capa", "psync2"}, {"REPLCONF", "version", "9.0.0"}} {
		if _, err := l.ask(options...); err != nil && !errors.As(err, new(refusal)) {
			return from, false, err
		}
	}
	reply, err := l.ask("PSYNC", from.history, strconv.FormatInt(from.offset+1, 10))
	switch words := strings.Fields(reply); {
	case err != nil:
		return from, false, err
	case words[0] == "+CONTINUE":
		if len(words) > 1 { // it has a new id after a failover
			from.history = words[1]
		}
		return from, true, nil
	case words[0] == "+FULLRESYNC" && len(words) == 3:
		next.history = words[1]
		if next.offset, err = strconv.ParseInt(words[2], 10, 64); err == nil {
			return next, false, nil
		}
	}
	return from, false, refusal(reply)
}

// copySnapshot copies the RDB file that follows a sync.
func (l *link) copySnapshot(to io.Writer) error {
	header, err := l.line()
	if err != nil {
		return err
	}
	if mark, unsized := strings.CutPrefix(header, "$EOF:"); unsized && len(mark) == markBytes {
		return l.copyUpTo(to, []byte(mark))
	}
	sizeBytes, err := strconv.ParseInt(strings.TrimPrefix(header, "$"), 10, 64)
	if err != nil {
		return refusal(header)
	}
	if copied, err := io.CopyN(to, l.in, sizeBytes); err != nil {
		return fmt.Errorf("after %d of %d bytes: %w", copied, sizeBytes, err)
	}
	return nil
}

func (l *link) copyUpTo(to io.Writer, mark []byte) error {
	for copied := 0; ; {
		if _, err := l.in.Peek(len(mark)); err != nil {
			return fmt.Errorf("after %d bytes: %w", copied, err)
		}
		arrived, _ := l.in.Peek(l.in.Buffered()) // they are in the buffer
		data, _, ended := bytes.Cut(arrived, mark)
		used := len(data) + len(mark)
		if !ended { // the mark may have begun
			used = len(arrived) - len(mark) + 1
			data = data[:used]
		}
		if _, err := to.Write(data); err != nil {
			return err
		}
		if _, err := l.in.Discard(used); ended || err != nil {
			return err
		}
		copied += used
	}
}
