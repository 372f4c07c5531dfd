// Package config gives a command's flags their values from the environment and
// from a file. It knows no flag by name.
//
// Invariant: a flag beats a variable, which beats the file. Every line of the
// file is used or refused, and no error quotes a secret.
package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	encodings "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxFileBytes is far above any real file. It stops a path to the wrong file, or to a device.
const maxFileBytes = 1 << 20

// line is one setting in a file.
type line struct {
	number int
	key    string // spelled as the flag is
	value  string
	bare   bool // nothing follows the key
}

var keyAndRest = regexp.MustCompile(`^(?:--)?([A-Za-z][A-Za-z0-9_-]{0,62})($|[=\s\pZ].*)`)

func readFile(path string) ([]line, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the config file: %w", err)
	}
	defer f.Close()
	content, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the config file: %w", err)
	}
	if len(content) > maxFileBytes {
		return nil, fmt.Errorf("config file %s is larger than %d bytes: check the path", path, maxFileBytes)
	}
	lines, err := parse(content)
	if err != nil {
		return lines, fmt.Errorf("%s %w", path, err)
	}
	return lines, nil
}

// parse reads UTF-8 or, after a byte-order mark, UTF-16. Its errors start with
// the line, and come with the lines before it.
func parse(content []byte) ([]line, error) {
	content, _, err := transform.Bytes(encodings.BOMOverride(transform.Nop), content)
	if err != nil {
		return nil, fmt.Errorf("line 1: %w", errEncoding)
	}
	var lines []line
	// Joined files have a mark in the middle, and DOS ends a file with Ctrl-Z.
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(strings.TrimSuffix(string(content), "\x1a"))
	for i, text := range strings.Split(text, "\n") {
		if text = strings.TrimSpace(text); isComment(text) {
			continue
		}
		l, err := parseLine(text)
		if l.number = i + 1; err != nil {
			return lines, fmt.Errorf("line %d: %w", l.number, err)
		}
		lines = append(lines, l)
	}
	return lines, nil
}

var errEncoding = errors.New("this is not text in a known encoding: save the file as UTF-8")

func isComment(text string) bool { return text == "" || text[0] == '#' }

func parseLine(text string) (line, error) {
	if strings.ContainsRune(text, 0) {
		return line{}, errEncoding
	}
	parts := keyAndRest.FindStringSubmatch(text)
	if parts == nil {
		return line{}, errors.New("this is not a setting: write it as flag-name = value, or start a comment with #")
	}
	rest := strings.TrimSpace(parts[2])
	value, err := parseValue(strings.TrimSpace(strings.TrimPrefix(rest, "=")))
	if strings.ContainsRune(value, utf8.RuneError) {
		err = errEncoding
	}
	return line{key: strings.ReplaceAll(strings.ToLower(parts[1]), "_", "-"), value: value, bare: isComment(rest)}, err
}

// parseValue takes off the quotes, between which every character stands for itself, and a comment.
func parseValue(text string) (string, error) {
	for _, quotes := range [][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if inside, quoted := strings.CutPrefix(text, quotes[0]); quoted {
			value, after, closed := strings.Cut(inside, quotes[1])
			if !closed || !isComment(strings.TrimSpace(after)) {
				return "", errors.New("the quotes do not enclose the value: put one pair around all of it")
			}
			return value, nil
		}
	}
	previous := ' '
	for i, c := range text {
		if c == '#' && unicode.IsSpace(previous) {
			return strings.TrimSpace(text[:i]), nil
		}
		previous = c
	}
	return text, nil
}
