package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

var testLimits = Limits{ElementBytes: 1 << 20, ValueBytes: 4 << 20}

// sealed makes a payload of a value.
func sealed(version Version, value string) []byte {
	return (&encoder{buf: []byte(value), version: version}).footer(0)
}

// str is a string as a file stores it.
func str(text string) string {
	var e encoder
	e.text([]byte(text))
	return string(e.buf)
}

func ms(n int64) string { return string(binary.LittleEndian.AppendUint64(nil, uint64(n))) }

func rawID(n uint64) string { return string(binary.BigEndian.AppendUint64(nil, n)) + ms(0) }

// lp is a stored listpack of strings and ints.
func lp(items ...any) string {
	p := packer{Listpacks: &Listpacks{}}
	p.start()
	for _, item := range items {
		if n, isNumber := item.(int); isNumber {
			p.number(int64(n))
		} else {
			p.text(fmt.Append(nil, item))
		}
	}
	return str(string(p.finish()))
}

// zl is a stored ziplist of items that are already encoded.
func zl(items ...string) string {
	body := ms(0)[:4] + ms(int64(len(items)))[:2] + "\x00" + strings.Join(items, "\x00") + "\xff"
	return str(ms(int64(4 + len(body)))[:4] + body)
}

// render reads a value.
func render(d *Decoder) string {
	var parts []string
	for e := range d.Elements {
		switch d.Kind() {
		case SortedSet:
			parts = append(parts, fmt.Sprintf("%s:%v", e.Text, e.Score))
		case Hash:
			parts = append(parts, strings.TrimSuffix(fmt.Sprintf("%s=%s@%d", e.Text, e.Value, e.ExpiresAtMs), "@0"))
		case Stream:
			parts = append(parts, fmt.Sprintf("%v%s", e.ID, e.Fields))
		default:
			parts = append(parts, string(e.Text))
		}
	}
	if d.Kind() == Stream {
		parts = append(parts, fmt.Sprint(d.Stream()))
	}
	if d.Unfit() != nil {
		return "unfit: " + d.Unfit().Error()
	}
	return strings.Join(parts, " ")
}

func renderPayload(payload []byte) (string, error) {
	d := OpenPayload(payload, testLimits)
	text := render(d)
	return text, d.Close()
}

func renderFile(file io.Reader) (records []string, err error) {
	r := NewReader(file, testLimits)
	for r.Next() {
		records = append(records, fmt.Sprintf("%d %s %d: %s", r.DB, r.Key, r.ExpiresAtMs, render(&r.Decoder)))
	}
	return records, r.Err()
}

// A node with the entries 5-0 and 7-0, and the deleted 6-0 between them.
var sampleNode = "\x01" + str(rawID(5)) + lp(2, 1, 1, "f", 0, 2, 0, 0, "v", 4, 3, 1, 0, "gone", 4, 0, 2, 0, 1, 9, "w", 6)

const sampleEntries = "5-0[f v] 7-0[9 w] "

// sampleGroup has 6-0 pending for its one consumer.
func sampleGroup(entriesRead, active string) string {
	return "\x01" + str("g") + "\x07\x00" + entriesRead + "\x01" + rawID(6) + ms(100) + "\x03" + "\x01" + str("c") + ms(200) + active + "\x01" + rawID(6)
}

const sampleCounters = "\x02" + "\x07\x00" + "\x05\x00" + "\x06\x00" + "\x03"

type sample struct {
	name        string
	version     Version
	value, want string
}

// These are written from the servers' descriptions of the format. scripts/compat has the servers write their own.
var samples = []sample{
	{"a string", 9, "\x00" + str("abc"), "abc"},
	{"numbers as strings", 9, "\x01\x03" + "\xc0\xff" + "\xc1\x39\x30" + "\xc2\x00\x00\x00\x80", "-1 12345 -2147483648"},
	{"long forms of a length", 9, "\x01\x03" + "\x40\x01a" + "\x80\x00\x00\x00\x01b" + "\x81\x00\x00\x00\x00\x00\x00\x00\x01c", "a b c"},
	{"LZF", 9, "\x00\xc3\x08\x0f" + "\x01ab" + "\x20\x01" + "\xe0\x01\x00", "ababa" + "aaaaaaaaaa"},
	{"a ziplist", 9, "\x0a" + zl("\x01a", "\x40\x01b", "\x80\x00\x00\x00\x01c", "\xf1", "\xfd", "\xfe\x80", "\xc0\x00\x80", "\xf0\xff\xff\xff",
		"\xd0\x00\x00\x00\x01", "\xe0"+ms(math.MinInt64)), "a b c 0 12 -128 -32768 -1 16777216 -9223372036854775808"},
	{"ziplists", 9, "\x0e\x02" + zl("\x01a") + zl("\x01b", "\x00"), "a b "},
	{"listpacks and a plain node", 10, "\x12\x03" + "\x02" + lp("a", 300, -70000, 1<<40) + "\x02" + lp() + "\x01" + str("b"), "a 300 -70000 1099511627776 b"},
	{"a listpack's other numbers", 11, "\x14" + str("\x0f\x00\x00\x00\xff\xff"+"\xdf\xff\x02"+"\xf2\x00\x00\x80\x04"+"\xff"), "-1 -8388608"},
	{"a set", 9, "\x02\x02" + str("a") + str(""), "a "},
	{"an intset", 9, "\x0b" + str("\x02\x00\x00\x00\x02\x00\x00\x00\xfe\xff\x07\x00"), "-2 7"},
	{"scores as text", 6, "\x03\x03" + str("a") + "\x031.5" + str("b") + "\xfe" + str("c") + "\xff", "a:1.5 b:+Inf c:-Inf"},
	{"scores", 9, "\x05\x01" + str("a") + ms(int64(math.Float64bits(0.1))), "a:0.1"},
	{"a sorted set in a ziplist", 9, "\x0c" + zl("\x01a", "\xf3", "\x01b", "\x03inf"), "a:2 b:+Inf"},
	{"a sorted set in a listpack", 10, "\x11" + lp(7, "2.5"), "7:2.5"},
	{"a hash", 9, "\x04\x01" + str("f") + str("v"), "f=v"},
	{"a zipmap", 2, "\x09" + str("\x02"+"\x01f\x01\x02vxx"+"\xfe\x01\x00\x00\x00g\x00\x00"+"\xff"), "f=v g="},
	{"a hash in a ziplist", 9, "\x0d" + zl("\xf2", "\xf3"), "1=2"},
	{"a hash in a listpack", 10, "\x10" + lp(1, 2, "f", "v"), "1=2 f=v"},
	{"Valkey's expiring fields", 80, "\x16\x02" + str("f") + str("v") + ms(500) + str("g") + str("w") + ms(-1), "f=v@500 g=w"},
	{"Redis's expiring fields", 12, "\x18" + ms(500) + "\x02" + "\x03" + str("f") + str("v") + "\x00" + str("g") + str("w"), "f=v@502 g=w"},
	{"their draft", 12, "\x16\x01" + "\x09" + str("f") + str("v"), "f=v@9"},
	{"expiring fields in a listpack", 12, "\x19" + ms(500) + lp("f", "v", 500, "g", "w", 0), "f=v@500 g=w"},
	{"their draft", 12, "\x17" + lp("f", "v", 500), "f=v@500"},
	{"a template with a listpack", 15, "\x1d\x00" + lp("f", "g") + lp(3, "v", 4), "f=v g=4"},
	{"a template", 15, "\x1f\x01\x01" + str("f") + str("v"), "f=v"},
	{"Redis 5's stream", 9, "\x0f" + sampleNode + "\x02\x07\x00" + sampleGroup("", ""), sampleEntries + "{7-0 0-0 2 [{g 7-0 2 [{c 200 200 [{6-0 100 3}]}]}]}"},
	{"Redis 7.0's stream", 10, "\x13" + sampleNode + sampleCounters + sampleGroup("\x03", ""), sampleEntries + "{7-0 6-0 3 [{g 7-0 3 [{c 200 200 [{6-0 100 3}]}]}]}"},
	{"Redis 7.2's stream", 11, "\x15" + sampleNode + sampleCounters + sampleGroup("\x81"+ms(-1), ms(-1)), sampleEntries + "{7-0 6-0 3 [{g 7-0 -1 [{c 200 -1 [{6-0 100 3}]}]}]}"},
	{"a stream with a released entry and a producer", 14, "\x1b" + sampleNode + sampleCounters + "\x01" + str("g") + "\x07\x00\x03" + "\x01" + rawID(5) + ms(0) + "\x01" +
		"\x00" + "\x01" + rawID(5) + "\x09\x09" + "\x01" + str("p") + "\x01" + str("i") + "\x05\x00" + "\x01\x00", sampleEntries + "{7-0 6-0 3 [{g 7-0 3 [{ 0 -1 [{5-0 0 1}]}]}]}"},
}

func TestEveryEncodingIsRead(t *testing.T) {
	for _, s := range samples {
		if got, err := renderPayload(sealed(s.version, s.value)); err != nil || got != s.want {
			t.Errorf("%s: got %q and %v, want %q", s.name, got, err, s.want)
		}
		for size := range len(s.value) {
			if _, err := renderPayload(sealed(s.version, s.value[:size])); !errors.Is(err, ErrCutOff) {
				t.Errorf("%s, cut off after %d bytes: got %v", s.name, size, err)
			}
		}
	}
}

func TestBothFormsOfADisputedSizeAreWrittenAndRead(t *testing.T) {
	text := strings.Repeat("x", 16378)
	for tight, want := range map[bool]string{false: "x\x00\xff\xff\xff", true: "x\x7f\xff\xff"} {
		p := packer{Listpacks: &Listpacks{Tight: tight}}
		p.start()
		p.text([]byte(text))
		packed := string(p.finish())
		if got, err := renderPayload(sealed(11, "\x14"+str(packed))); err != nil || got != text || !strings.HasSuffix(packed, want) || p.Disputed != 1 {
			t.Errorf("it ends with %q: %v", packed[len(packed)-5:], err)
		}
	}
}

func TestChecksumIsTheServers(t *testing.T) {
	if got := checksum(checksum(0, []byte("1")), []byte("23456789")); got != 0xe9c6d914c4b8d9ca {
		t.Fatalf("got %x", got)
	}
}

func TestImpossibleValuesAreRefusedWithTheirCause(t *testing.T) {
	const huge = "\x81\x7f\xff\xff\xff\xff\xff\xff\xff"
	node := func(items ...any) string { return "\x13\x01" + str(rawID(5)) + lp(items...) }
	group := "\x13" + sampleNode + sampleCounters + "\x01" + str("g") + "\x07\x00\x03"
	delivery, consumer := rawID(6)+ms(100)+"\x01", str("c")+ms(200)
	// Each entry of this node takes a few bytes, and has a name of half a megabyte.
	bomb := []any{100, 0, 1, strings.Repeat("n", 1<<19), 0}
	for i := range 100 {
		bomb = append(bomb, 2, i, 0, "", 4)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, s := range []sample{
		{"", 9, "\x08", "unknown type 8, at offset 1"},
		{"", 80, "\x18", "unknown type 24"},
		{"", 40, "\x00\x00", "version, 40, is unknown, at offset 2"},
		{"", 9, "\x00\x00\x00", "more follows its value, at offset 2"},
		{"", 10, "\xf5\x00", "function libraries"},
		{"", 9, "\x00\xc4", "a length starts with the byte 0xc4"},
		{"", 9, "\x00" + huge, "cut off"},
		{"", 9, "\x01" + huge, "cut off"},
		{"", 9, "\x0a\x80\x0f\xff\xff\xff", "cut off"},
		{"", 9, "\x00\xc3\x01" + huge + "x", "cannot hold"},
		{"", 9, "\x0a\xc3\x80\x00\xff\xff\xff\x80\x0f\xff\xff\xff", "cut off"},
		{"", 9, "\x00\xc3\x02\x03\x20\x00", "compressed string is damaged"},
		{"", 9, "\x00\xc3\x02\x02\x00a", "compressed string is damaged"},
		{"", 9, "\x00" + str(strings.Repeat("x", 1<<20+1)), "above the limit of 1048576 bytes"},
		{"", 9, "\x05\x01" + str("a") + ms(-1), "not a number"},
		{"", 9, "\x03\x01" + str("a") + "\xfd", "not a number"},
		{"", 10, "\x11" + lp("a", "nan"), "not a number"},
		{"", 10, "\x10" + lp("f"), "listpack is damaged after its first 1 items"},
		{"", 11, "\x14" + str("\x09\x00\x00\x00\x02\x00\x01\x01\xff"), "listpack is damaged"},
		{"", 11, "\x14" + str("\x09\x00\x00\x00\x01\x00\x01\x02\xff"), "listpack is damaged"},
		{"", 9, "\x0b" + str("\x03\x00\x00\x00\x00\x00\x00\x00"), "intset is damaged"},
		{"", 10, "\x12\x01\x03", "unknown form"},
		{"", 80, "\x16\x01" + str("f") + str("v") + ms(-2), "expiry time is out of range"},
		{"", 15, "\x20\x01", "template that is missing"},
		{"", 9, "\x07\x81" + string(binary.BigEndian.AppendUint64(nil, 0x45e25238df912c03)) + "\x00", `"ReJSON-RL", is a module's`},
		{"", 10, node(2, 0, 1, "f", 0, 2, 1, 0, "v", 4, 2, 0, 0, "v", 4), "out of order"},
		{"", 10, node(1, 0, 1, "f", 0, 2, -5, 0, "v", 4), "out of order"},
		{"", 10, node(2, 0, 1, "f", 0, 2, 0, 0, "v", 4), "another number of entries"},
		{"", 10, node(1, 0, 0, 0, 2, 0, 0, 3), "no fields"},
		{"", 10, node(1, 0, 1<<40), "impossible number of fields"},
		{"", 10, node(bomb...), "unpacks to more"},
		{"", 10, "\x13" + sampleNode + "\x03", "length is not the number"},
		{"", 10, "\x13" + sampleNode + "\x02\x06\x00\x05\x00\x00\x00\x03\x00", "beyond its last id"},
		{"", 10, "\x13" + sampleNode + "\x02\x07\x00\x05\x00\x00\x00\x01\x00", "more entries than were added"},
		{"", 10, group + "\x01" + delivery + "\x00", "without a consumer"},
		{"", 10, group + "\x02" + delivery + delivery + "\x01" + consumer + "\x02" + rawID(6) + rawID(6), "that another has"},
		{"", 10, group + "\x00\x01" + consumer + "\x01" + rawID(6), "that its group lacks"},
		{"", 10, group + "\x00\x02" + consumer + "\x00" + consumer + "\x00", "of one name"},
	} {
		if _, err := renderPayload(sealed(s.version, s.value)); err == nil || !strings.Contains(err.Error(), s.want) {
			t.Errorf("%.60q: got %v, want %q", s.value, err, s.want)
		}
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 64<<20 {
		t.Errorf("claimed lengths took %d bytes", after.TotalAlloc-before.TotalAlloc)
	}
}

// ended completes a file.
func ended(content string) string {
	return content + "\xff" + ms(int64(checksum(0, []byte(content+"\xff"))))
}

var sampleFile = ended("REDIS0015" + "\xfa" + str("redis-ver") + "\xc0\x08" + "\xf7\x01" + "\x02\x02" + "\x05" + str("aux") + "\x00" + "\xf5" + str("code") +
	"\xf2\x07\x01" + str("f") + "\xfe\x03\xfb\x05\x02\xf4\x01\x01\x00" +
	"\xfc" + ms(1234) + "\xf8\x09\xf3\x01CLSS\x04" + ms(0) + "\x00" + "\x00" + str("a") + str("1") +
	"\xfd\x02\x00\x00\x00\xf9\x09\x6b\x01\x79\x02" + "\x1e" + str("b") + lp(7, "v") +
	"\x07" + str("c") + "\x00" + "\x01\x01\x03\x00\x00\x00\x00\x00" +
	"\x1c" + str("d") + "\x02\x01\x04" + "\x00\x01" + ms(1) + "\x04\x03" + str("s") +
	"\xfe\x11\x20" + str("e") + "\x07" + str("w"))

func TestFileIsReadWithAllThatItCanHold(t *testing.T) {
	want := []string{
		"0  0: code", "3 a 1234: 1", "3 b 2000: f=v", `3 c 0: unfit: its type, "AAAAAAAAA", is a module's`,
		`3 d 0: unfit: its type, "array", is not one of Baton's`, "17 e 0: f=w",
	}
	for _, file := range []string{sampleFile, sampleFile[:len(sampleFile)-8] + ms(0)} {
		if got, err := renderFile(iotest.OneByteReader(strings.NewReader(file))); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q and %v", got, err)
		}
	}
}

func TestAnyDamageToAFileIsNoticed(t *testing.T) {
	for i := range len(sampleFile) {
		_, err := renderFile(strings.NewReader(sampleFile[:i]))
		if fault, _ := errors.AsType[*Error](err); !errors.Is(err, ErrCutOff) || fault.Offset != int64(i) {
			t.Errorf("cut off at %d: got %v", i, err)
		}
		for bit := range 8 {
			damaged := []byte(sampleFile)
			damaged[i] ^= 1 << bit
			if _, err := renderFile(bytes.NewReader(damaged)); err == nil {
				t.Errorf("bit %d of byte %d went unnoticed", bit, i)
			}
		}
	}
	for file, want := range map[string]string{
		"*1\r\n$4\r\nPING\r\n":    "not an RDB file",
		ended("REDIS0080"):        `version, "0080", is unknown`,
		ended("VALKEY099"):        `version, "099", is unknown`,
		ended("VALKEY080\xf3"):    "slot was being migrated",
		ended("REDIS0009") + "*1": "append-only file",
	} {
		if _, err := renderFile(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
}

// reread turns what a Decoder reads into a Value.
func reread(d *Decoder) *Value {
	v := &Value{Kind: d.Kind()}
	var elements []*Element
	for e := range d.Elements {
		own := Element{Text: bytes.Clone(e.Text), Score: e.Score, Value: bytes.Clone(e.Value), ExpiresAtMs: e.ExpiresAtMs, ID: e.ID}
		for _, field := range e.Fields {
			own.Fields = append(own.Fields, bytes.Clone(field))
		}
		elements, v.FieldsExpire = append(elements, &own), v.FieldsExpire || e.ExpiresAtMs != 0
		if v.Len++; v.Kind == String {
			v.Len = len(e.Text)
		}
	}
	v.Elements, v.Stream = slices.Values(elements), d.Stream()
	return v
}

func TestWhatIsWrittenReadsTheSameInEveryVersionThatHoldsIt(t *testing.T) {
	for _, s := range samples {
		v := reread(OpenPayload(sealed(s.version, s.value), testLimits))
		for _, version := range []Version{v.Version(), Redis74, Valkey9} {
			var file bytes.Buffer
			w := NewWriter(&file, version)
			w.Database(2, 1, 1)
			if err := errors.Join(w.Key([]byte("k"), 5, v), w.Close()); err != nil {
				t.Fatal(err)
			}
			want := "2 k 5: " + s.want
			if version == Redis70 { // which has one time for a consumer
				want = strings.NewReplacer("200 -1", "200 200", " 0 -1", " 0 0").Replace(want)
			}
			if got, err := renderFile(&file); err != nil || !slices.Equal(got, []string{want}) {
				t.Errorf("%s in version %d: got %q and %v, want %q", s.name, version, got, err, want)
			}
		}
	}
}

func TestHugeValueIsWrittenAndReadInLittleMemory(t *testing.T) {
	const entries = 300_000
	v := &Value{Kind: Stream, Len: entries, Stream: StreamState{LastID: ID{Ms: entries}, EntriesAdded: entries}}
	v.Elements = func(yield func(*Element) bool) {
		e := Element{Fields: [][]byte{nil, make([]byte, 100)}}
		for e.ID.Ms = 1; e.ID.Ms <= entries && yield(&e); {
			e.ID.Ms++
		}
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	file, pipe := io.Pipe()
	go func() {
		w := NewWriter(pipe, v.Version())
		pipe.CloseWithError(errors.Join(w.Key(nil, 0, v), w.Close()))
	}()
	r, read := NewReader(file, Limits{ElementBytes: 100}), 0
	for r.Next() {
		for range r.Elements {
			read++
		}
	}
	if runtime.ReadMemStats(&after); r.Err() != nil || read != entries || after.TotalAlloc-before.TotalAlloc > 2<<20 {
		t.Fatalf("read %d entries with %d bytes: %v", read, after.TotalAlloc-before.TotalAlloc, r.Err())
	}
}

// FuzzPayload adds the checksum itself. Whatever is accepted must survive being written and read again.
func FuzzPayload(f *testing.F) {
	for _, s := range samples {
		f.Add(uint8(s.version), s.value)
	}
	f.Fuzz(func(t *testing.T, version uint8, value string) {
		payload := sealed(Version(version), value)
		_ = ReadLibraries(payload, testLimits, func([]byte) error { return nil })
		d := OpenPayload(payload, testLimits)
		v := reread(d)
		if d.Close() != nil {
			return
		}
		again, _ := AppendPayload(nil, v, Valkey9, math.MaxInt)
		d = OpenPayload(again, Limits{ElementBytes: testLimits.ElementBytes})
		if third, _ := AppendPayload(nil, reread(d), Valkey9, math.MaxInt); d.Close() != nil || !bytes.Equal(again, third) {
			t.Fatalf("%q became %q: %v", again, third, d.Close())
		}
	})
}

func FuzzFile(f *testing.F) {
	f.Add(sampleFile)
	f.Fuzz(func(t *testing.T, file string) {
		whole, err := renderFile(strings.NewReader(file))
		inPieces, piecesErr := renderFile(iotest.OneByteReader(strings.NewReader(file)))
		if (err == nil) != (piecesErr == nil) || err == nil && !slices.Equal(whole, inPieces) {
			t.Fatalf("got %q and %v at once, but %q and %v in pieces", whole, err, inPieces, piecesErr)
		}
	})
}
