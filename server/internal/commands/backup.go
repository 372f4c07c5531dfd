package commands

import (
	"errors"
	"io"
	"sync"
	"time"

	"baton/cluster"
	"baton/fsm/command"
	"baton/internal/backup"
	"baton/internal/resp"
	"baton/internal/version"
	"baton/server/internal/session"
)

const (
	// backupPieceBytes is the most that one BATON BACKUP NEXT returns.
	backupPieceBytes = 1 << 20
	// A backup keeps the old versions of all that changes while it runs. So a node
	// runs only maxBackups at once, and drops one that is unread for backupIdleTimeout.
	maxBackups        = 4
	backupIdleTimeout = time.Minute

	errNoBackup command.Error = "ERR no backup is in progress on this connection, or it was left unread for a minute"
)

// backups is the backups in progress on a node, at most one for each connection.
// Each is encoded only as fast as its client asks for it.
type backups struct {
	node    Node
	replica Replica

	mu     sync.Mutex
	byConn map[*session.Conn]*transfer
}

type transfer struct {
	file *io.PipeReader
	idle *time.Timer
}

func newBackups(node Node, replica Replica) *backups {
	return &backups{node: node, replica: replica, byConn: map[*session.Conn]*transfer{}}
}

// handle answers BATON BACKUP START with OK, and each BATON BACKUP NEXT with a
// piece of the file. An empty piece ends it.
func (b *backups) handle(c *session.Conn, out *resp.Writer, args [][]byte) (err error) {
	switch {
	case command.Is(args[2], "start"):
		if c.Unlocked(func() { err = b.start(c) }); err == nil {
			out.OK()
		}
	case command.Is(args[2], "next"):
		var piece []byte
		if c.Unlocked(func() { piece, err = b.next(c) }); err == nil {
			out.Bulk(piece)
		}
	default:
		err = command.ErrSyntax
	}
	return err
}

func (b *backups) start(c *session.Conn) error {
	b.end(c, b.of(c))
	snapshot, stampedAt, err := b.replica.Freeze()
	if errors.Is(err, cluster.ErrNoLeader) {
		return session.ErrLoading
	} else if err != nil {
		return command.Errorf("ERR %v", err)
	}
	header := backup.Header{ClusterID: b.node.Report().ClusterID, Index: snapshot.Index, Time: stampedAt.UTC(), Version: version.Baton}

	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.byConn) >= maxBackups {
		return command.Errorf("ERR this node already runs %d backups, which is the limit", maxBackups)
	}
	file, encoded := io.Pipe()
	t := &transfer{file: file, idle: time.NewTimer(backupIdleTimeout)}
	b.byConn[c] = t
	go func() { encoded.CloseWithError(backup.Write(encoded, header, snapshot.Save)) }()
	go func() {
		select {
		case <-c.Done():
		case <-t.idle.C:
		}
		b.end(c, t)
	}()
	return nil
}

func (b *backups) next(c *session.Conn) ([]byte, error) {
	t := b.of(c)
	if t == nil {
		return nil, errNoBackup
	}
	t.idle.Reset(backupIdleTimeout)
	piece, err := io.ReadAll(io.LimitReader(t.file, backupPieceBytes))
	if err != nil {
		return nil, errNoBackup
	}
	if len(piece) == 0 {
		b.end(c, t)
	}
	return piece, nil
}

func (b *backups) of(c *session.Conn) *transfer {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.byConn[c]
}

// end lets go of a transfer, unless that is already done.
func (b *backups) end(c *session.Conn, t *transfer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if t != nil && b.byConn[c] == t {
		delete(b.byConn, c)
		_ = t.file.Close() // it cannot fail
		t.idle.Reset(0)
	}
}
