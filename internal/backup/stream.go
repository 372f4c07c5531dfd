package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
)

const streamBufferBytes = 64 << 10

// Stream is Open for a backup that can be read only once. The snapshot is verified
// as it is read: if it is damaged, its reader gives an error in place of its last byte.
func Stream(file io.Reader) (Header, io.Reader, error) {
	var header Header
	s := &stream{in: bufio.NewReaderSize(file, streamBufferBytes), hash: sha256.New()}
	first, _ := s.in.ReadSlice('\n') // checkFormat refuses what is not a whole line
	if err := checkFormat(first); err != nil {
		return header, nil, err
	}
	s.hash.Write(first)
	second, err := s.in.ReadSlice('\n')
	if s.hash.Write(second); err != nil || json.Unmarshal(second, &header) != nil {
		return header, nil, ErrDamaged
	}
	return header, s, nil
}

type stream struct {
	in   *bufio.Reader
	hash hash.Hash
	end  error // io.EOF once all is verified
}

func (s *stream) Read(p []byte) (int, error) {
	const held = 1 + sha256.Size
	if s.end != nil || len(p) == 0 {
		return 0, s.end
	}
	ahead, err := s.in.Peek(max(s.in.Buffered(), held+1))
	switch {
	case err == nil:
		n, _ := s.in.Read(p[:min(len(p), len(ahead)-held)]) // they are buffered
		s.hash.Write(p[:n])
		return n, nil
	case !errors.Is(err, io.EOF):
		s.end = fmt.Errorf("cannot be read: %w", err)
		return 0, s.end
	}
	if s.end = ErrDamaged; len(ahead) == held {
		if s.hash.Write(ahead[:1]); bytes.Equal(s.hash.Sum(nil), ahead[1:]) {
			p[0], s.end = ahead[0], io.EOF
			return 1, nil
		}
	}
	return 0, s.end
}
