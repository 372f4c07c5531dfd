// Package printable turns any bytes into text that is safe to show.
//
// Invariant: different bytes give different texts, each valid UTF-8 without a
// character that is invisible or that moves its neighbours.
package printable

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text writes each byte of anything but a printable character as \xNN, as it
// does a backslash that could be taken for the start of that.
func Text(raw string) string {
	var text strings.Builder
	for len(raw) > 0 {
		c, size := utf8.DecodeRuneInString(raw)
		if unicode.IsPrint(c) && c != utf8.RuneError && !strings.HasPrefix(raw, `\x`) {
			text.WriteString(raw[:size])
		} else {
			for _, b := range []byte(raw[:size]) {
				fmt.Fprintf(&text, `\x%02x`, b)
			}
		}
		raw = raw[size:]
	}
	return text.String()
}

var escaped = regexp.MustCompile(`\\x[0-9a-fA-F]{2}`)

// Raw is the inverse of Text.
func Raw(text string) string {
	return escaped.ReplaceAllStringFunc(text, func(escape string) string {
		b, _ := hex.DecodeString(escape[2:]) // the pattern has checked it
		return string(b)
	})
}
