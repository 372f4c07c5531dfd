package backup

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestStreamGivesAllOfASnapshotOnlyIfNoByteIsWrong(t *testing.T) {
	read := func(file io.Reader) (string, error) {
		_, snapshot, err := Stream(file)
		if err != nil {
			return "", err
		}
		content, err := io.ReadAll(snapshot)
		return string(content), err
	}
	for _, want := range []string{"s", "a short snapshot", strings.Repeat("long ", streamBufferBytes)} {
		var buffer bytes.Buffer
		if err := Write(&buffer, Header{ClusterID: "c"}, func(w io.Writer) error { _, err := io.WriteString(w, want); return err }); err != nil {
			t.Fatal(err)
		}
		file := buffer.Bytes()
		for _, pieces := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.DataErrReader} {
			if got, err := read(pieces(bytes.NewReader(file))); got != want || err != nil {
				t.Fatalf("got %d of %d bytes, %v", len(got), len(want), err)
			}
		}
		for at := max(len(file)-200, 0); at < len(file); at++ {
			flipped := slices.Clone(file)
			flipped[at] ^= 1
			for _, damaged := range [][]byte{file[:at], flipped} {
				if got, err := read(bytes.NewReader(damaged)); err == nil || len(got) >= len(want) {
					t.Fatalf("damage at %d: got %d of %d bytes, %v", at, len(got), len(want), err)
				}
			}
		}
	}
}
