package printable

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestOnlyWhatCannotBeShownIsEscaped(t *testing.T) {
	for raw, want := range map[string]string{
		`{"a": "é\n 日本"}`: `{"a": "é\n 日本"}`, "a\x00\xff\r\n": `a\x00\xff\x0d\x0a`, "\u202egpj": `\xe2\x80\xaegpj`, `\x00`: `\x5cx00`,
	} {
		if got := Text(raw); got != want {
			t.Errorf("%q: got %s, want %s", raw, got, want)
		}
	}
}

func FuzzTextIsPrintableAndReadsBack(f *testing.F) {
	for _, seed := range []string{"", `\\x41`, "\\\x00", "\ufffd\xef\xbf", `\x5cx`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		text := Text(raw)
		if !utf8.ValidString(text) || strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsPrint(c) }) || Raw(text) != raw {
			t.Fatalf("%q gives %q, which reads back as %q", raw, text, Raw(text))
		}
	})
}
