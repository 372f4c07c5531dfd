// Package backup is the format of a backup file:
//
//	baton backup 1\n
//	a Header, as one line of JSON\n
//	a snapshot of the state machine
//	the SHA-256 of all of the above, in 32 bytes
//
// Invariant: a whole snapshot is handed out only once all of the file is verified.
package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"
)

const (
	// Format is the newest that this build reads and writes.
	Format = 1
	magic  = "baton backup "
	// maxLineBytes is far above the size of a header.
	maxLineBytes = 4096
)

// The reasons for refusing a file. Each continues a sentence that starts with its name.
var (
	ErrNotBackup = errors.New("is not a Baton backup")
	ErrDamaged   = errors.New("is damaged or cut off: its checksum does not match")
)

// Header says where and when a backup was taken.
type Header struct {
	ClusterID string `json:"cluster_id"`
	// Index is that of the last entry in the backup, and Time is its stamp.
	Index   uint64    `json:"index"`
	Time    time.Time `json:"time"`
	Version string    `json:"baton_version"`
}

// Write writes a backup whose snapshot comes from save.
func Write(w io.Writer, header Header, save func(io.Writer) error) error {
	hash := sha256.New()
	hashed := io.MultiWriter(w, hash)
	line, err := json.Marshal(header)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(hashed, "%s%d\n%s\n", magic, Format, line); err != nil {
		return err
	}
	if err := save(hashed); err != nil {
		return err
	}
	_, err = w.Write(hash.Sum(nil))
	return err
}

// Open verifies a backup, in constant memory, and returns its header and its
// snapshot. What it reads meanwhile is copied to progress.
func Open(file io.ReaderAt, sizeBytes int64, progress io.Writer) (Header, *io.SectionReader, error) {
	var header Header
	lines := bufio.NewReaderSize(io.NewSectionReader(file, 0, sizeBytes), maxLineBytes)
	first, _ := lines.ReadSlice('\n') // checkFormat refuses what is not a whole line
	start := int64(len(first))
	if err := checkFormat(first); err != nil {
		return header, nil, err
	}
	end := sizeBytes - sha256.Size
	if err := verify(file, end, progress); err != nil {
		return header, nil, err
	}
	second, err := lines.ReadSlice('\n')
	if start += int64(len(second)); err != nil || start > end || json.Unmarshal(second, &header) != nil {
		return header, nil, ErrNotBackup
	}
	return header, io.NewSectionReader(file, start, end-start), nil
}

func checkFormat(line []byte) error {
	rest, found := bytes.CutPrefix(line, []byte(magic))
	format, err := strconv.ParseUint(string(bytes.TrimSpace(rest)), 10, 32)
	switch {
	case !found || err != nil:
		return ErrNotBackup
	case format > Format:
		return fmt.Errorf("has format %d but this build reads up to %d: upgrade baton", format, Format)
	}
	return nil
}

// verify compares the file up to end with the checksum that follows.
func verify(file io.ReaderAt, end int64, progress io.Writer) error {
	if end < 0 {
		return ErrDamaged
	}
	hash, stored := sha256.New(), make([]byte, sha256.Size)
	_, err := io.Copy(io.MultiWriter(hash, progress), io.NewSectionReader(file, 0, end))
	if err == nil {
		_, err = io.ReadFull(io.NewSectionReader(file, end, sha256.Size), stored)
	}
	if err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	if !bytes.Equal(hash.Sum(nil), stored) {
		return ErrDamaged
	}
	return nil
}
