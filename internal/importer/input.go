package importer

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"

	"baton/fsm/keyspace"
	"baton/internal/rdb"
)

// snapshot is an RDB file that has been read to its end, and found whole.
type snapshot struct {
	file  *os.File
	start int64
	// keys counts them by database.
	keys map[int]int64
}

func (s snapshot) content() io.Reader {
	return io.NewSectionReader(s.file, s.start, math.MaxInt64-s.start)
}

// scratchFile returns a file without a name, so that nothing is left of it however the process ends.
func scratchFile() (*os.File, error) {
	file, err := os.CreateTemp("", "baton-import-*")
	if err != nil {
		return nil, errScratch(err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(errScratch(err), file.Close())
	}
	return file, nil
}

func errScratch(err error) error {
	return fmt.Errorf("cannot keep a copy in %s: %w: set TMPDIR to a folder with room", os.TempDir(), err)
}

// scratchWriter words the errors of a scratch file.
type scratchWriter struct{ *os.File }

func (w scratchWriter) Write(b []byte) (int, error) {
	n, err := w.File.Write(b)
	if err != nil {
		err = errScratch(err)
	}
	return n, err
}

// meter reports how much has been written to it, and fails once its context has ended.
type meter struct {
	ctx       context.Context
	report    func(sizeBytes int64)
	sizeBytes int64
}

func (m *meter) Write(b []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	m.sizeBytes += int64(len(b))
	m.report(m.sizeBytes)
	return len(b), nil
}

// decode starts to read an RDB file that may be gzipped.
func (im *importer) decode(file io.Reader) (*rdb.Reader, error) {
	buffered := bufio.NewReader(file)
	limits := rdb.Limits{ElementBytes: im.maxValueBytes}
	switch start, err := buffered.Peek(2); {
	case len(start) == 0 && errors.Is(err, io.EOF):
		return nil, errors.New("it is empty: an RDB file has a header at offset 0")
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case string(start) != "\x1f\x8b":
		return rdb.NewReader(buffered, limits), nil
	}
	unzipped, err := gzip.NewReader(buffered)
	if err != nil {
		return nil, fmt.Errorf("its gzip header, at offset 0, is damaged or cut off: %w", err)
	}
	return rdb.NewReader(unzipped, limits), nil
}

// verify reads a file to its end, and tells unfit of each key that cannot be
// copied, unless that is for its database. What is read goes to copyTo.
func (im *importer) verify(ctx context.Context, file io.Reader, copyTo io.Writer, unfit func(r *rdb.Reader)) (keys map[int]int64, err error) {
	// No server has so many databases with keys. It bounds the counts.
	const maxDatabases = 1 << 16
	r, err := im.decode(io.TeeReader(file, io.MultiWriter(copyTo, &meter{ctx: ctx, report: im.Checked})))
	if err != nil {
		return nil, err
	}
	keys = map[int]int64{}
	for r.Next() {
		if r.Elements(nil); r.Kind() != rdb.Library {
			keys[r.DB]++
		}
		if len(keys) > maxDatabases {
			r.Refuse(fmt.Errorf("it has more than %d databases", maxDatabases))
		}
		if r.Unfit() != nil && r.Err() == nil && r.DB < keyspace.Databases {
			unfit(r)
		}
	}
	return keys, r.Err()
}

// expect notes the keys to be copied, and lists the databases that cannot be.
func (im *importer) expect(s snapshot) {
	for _, number := range slices.Sorted(maps.Keys(s.keys)) {
		im.expectDatabase(number, s.keys[number])
	}
}

// describeRecord names what r is at, for a problem.
func describeRecord(r *rdb.Reader) string {
	if r.Kind() == rdb.Library {
		return "a function library"
	}
	return describeKey(string(r.Key), r.DB)
}
