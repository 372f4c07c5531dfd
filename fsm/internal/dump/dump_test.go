package dump_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"math"
	"slices"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
	"baton/internal/commandgen"
	"baton/internal/rdb"
	"baton/internal/resp"
)

type client struct {
	*fsmtest.Driver
	self *fsmtest.Client
}

func newClient(t testing.TB) client {
	d := fsmtest.NewDriver(t)
	return client{d, d.Connect("n1")}
}

func (c client) do(args ...string) resp.Value {
	c.Do(c.self, args...)
	reply, _, _ := resp.ParseValue(c.self.Take()[0])
	return reply
}

func (c client) text(args ...string) string { return string(c.do(args...).Text) }

// randomPayloads dumps what random commands have built.
func randomPayloads(t testing.TB) (payloads []string) {
	c, g := newClient(t), commandgen.New(1, commandgen.Options{Without: commandgen.Blocking})
	for step := range 3000 {
		if c.do(g.Next().Args...); step%300 == 299 {
			for _, key := range c.do("KEYS", "*").Items {
				payloads = append(payloads, c.text("DUMP", string(key.Text)))
			}
		}
	}
	return payloads
}

func sealed(valueAndVersion string) string {
	crc := ^crc64.Update(math.MaxUint64, crc64.MakeTable(0x95ac9329ac4bc9b5), []byte(valueAndVersion))
	return string(binary.LittleEndian.AppendUint64([]byte(valueAndVersion), crc))
}

func TestDumpOfARestoredValueIsItsPayload(t *testing.T) {
	c, payloads := newClient(t), randomPayloads(t)
	encodings := map[byte]bool{}
	for _, payload := range payloads {
		encodings[payload[0]] = true
		isSet := payload[0] == 2 // whose order depends on what it once held
		if reply := c.text("RESTORE", "k", "0", payload, "REPLACE"); reply != "OK" || c.text("DUMP", "k") != payload && !isSet {
			t.Fatalf("%q gave %s and then %q", payload, reply, c.text("DUMP", "k"))
		}
	}
	if len(encodings) < 7 {
		t.Fatalf("only these encodings were tried: %v", encodings)
	}
}

// FuzzRestore adds the checksum itself. The driver compares replicas, one of them reloaded from a snapshot.
func FuzzRestore(f *testing.F) {
	for i, payload := range randomPayloads(f) {
		if i%4 == 0 {
			f.Add(payload[:len(payload)-8])
		}
	}
	f.Fuzz(func(t *testing.T, valueAndVersion string) {
		c := newClient(t)
		c.do("RESTORE", "k", "0", sealed(valueAndVersion))
		c.Check()
		for line := range strings.Lines("RESTORE k 0 x REPLACE\nDUMP k\nXINFO STREAM k FULL\nXADD k * f v\nXTRIM k MAXLEN 1\nSPOP k\nZPOPMIN k\nHGETALL k\nLPOP k") {
			if reply := c.do(strings.Fields(line)...); reply.Kind == '-' && bytes.Contains(reply.Text, []byte("internal error")) {
				t.Fatalf("%s: %s", line, reply.Text)
			}
		}
		if reply := c.text("RESTORE", "k", "0", sealed(valueAndVersion), "REPLACE"); strings.Contains(reply, "internal error") {
			t.Fatal(reply)
		}
		c.Check()
	})
}

func TestPayloadThatUnpacksBeyondTheLimitChangesNothing(t *testing.T) {
	// A list of 300 strings of a megabyte. Each is a byte and then repetitions of it, at three bytes for 264.
	const repetitions = 4000
	element := binary.BigEndian.AppendUint32([]byte("\xc3\x80"), 2+3*repetitions)
	element = append(binary.BigEndian.AppendUint32(append(element, 0x80), 1+264*repetitions), "\x00x"+strings.Repeat("\xe0\xff\x00", repetitions)...)
	c := newClient(t)
	reply := c.text("RESTORE", "k", "0", sealed("\x01\x41\x2c"+strings.Repeat(string(element), 300)+"\x09\x00"))
	if !strings.Contains(reply, "limit of 268435456 bytes") || c.text("DBSIZE") != "0" {
		t.Fatal(reply)
	}
}

func TestRefusedPayloadsUseUpAScriptsTime(t *testing.T) {
	c := newClient(t)
	c.do("CONFIG", "SET", "script-max-steps", "1000000")
	payload := sealed("\x01\x43\xe8" + strings.Repeat("\x00", 999) + "\x09\x00") // a list that lacks its last element
	reply := c.text("EVAL", "for i = 1, 100 do redis.pcall('RESTORE', 'k', 0, ARGV[1]) end", "0", payload)
	if !strings.Contains(reply, "ran too long") {
		t.Fatal(reply)
	}
}

func TestFunctionRestoreTakesTheDumpOfEitherFormat(t *testing.T) {
	c := client{Driver: fsmtest.NewDriver(t)}
	c.Format = 1
	c.self = c.Connect("n1")
	c.do("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function() return 7 end)")
	own := c.text("FUNCTION", "DUMP")
	c.Format = fsm.EntryFormat
	c.do("SET", "k", "v")
	valkeys := c.text("FUNCTION", "DUMP")
	if !rdb.StartsWithLibrary([]byte(valkeys)) || own == valkeys {
		t.Fatalf("got %q and then %q", own, valkeys)
	}
	for _, payload := range []string{own, valkeys} {
		if got := c.text("FUNCTION", "FLUSH") + c.text("FUNCTION", "RESTORE", payload) + c.text("FCALL", "f", "0"); got != "OKOK7" {
			t.Errorf("%q: got %s", payload, got)
		}
	}
}

func TestDataOfASnapshotHasUnconfirmedPopsAndNothingExpired(t *testing.T) {
	c := newClient(t)
	for line := range strings.Lines(`CONFIG SET redeliver-keys q*
		RPUSH q1 a b c
		RPUSH q2 d
		LPOP q1
		LPOP q2
		SET gone v PX 10
		HSET h gone v stays v
		HPEXPIRE h 10 FIELDS 1 gone
		CLIENT PAUSE 100000 WRITE`) {
		c.do(strings.Fields(line)...)
	}
	c.Advance(c.NowMs + 100)
	c.Apply(&fsm.Entry{})
	var snapshot bytes.Buffer
	var got []string
	if err := c.Machine().Snapshot().Save(&snapshot); err != nil {
		t.Fatal(err)
	}
	_, err := fsm.ReadData(&snapshot, func(_ int, key []byte, _ int64, value *rdb.Value) error {
		line := fmt.Sprintf("%s, version %d:", key, value.Version())
		for e := range value.Elements {
			line += " " + string(e.Text)
		}
		got = append(got, line)
		return nil
	})
	if slices.Sort(got); err != nil || !slices.Equal(got, []string{"h, version 9: stays", "q1, version 9: a b c", "q2, version 9: d"}) {
		t.Fatalf("got %q and %v", got, err)
	}
}

func TestAnElementAboveTheLimitUndoesItsScript(t *testing.T) {
	c := newClient(t)
	c.do("SETRANGE", "large", "2000000", "x")
	payload := c.text("DUMP", "large")
	c.do("CONFIG", "SET", "proto-max-bulk-len", "1mb")
	reply := c.text("EVAL", "redis.call('DEL', 'large') redis.call('RESTORE', 'moved', 0, ARGV[1])", "0", payload)
	if !strings.Contains(reply, "raise proto-max-bulk-len") || c.text("EXISTS", "large") != "1" {
		t.Fatal(reply)
	}
}
