package config

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"golang.org/x/text/encoding/unicode"
)

type values struct {
	Dir          string `required:"" placeholder:"DIR"`
	Level        string `default:"info" enum:"info,debug"`
	MaxClients   int
	Insecure     bool
	Password     string `xor:"password" secret:""`
	PasswordFile string `xor:"password"`
	Pin          int    `secret:""`
}

type testCommand struct {
	Config string
	Values values `embed:""`

	origins Origins
	warning string
}

func (c *testCommand) BeforeResolve(ctx *kong.Context) (err error) {
	c.origins, err = Load(ctx)
	return err
}

func load(t *testing.T, content string, args ...string) (testCommand, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "baton.conf")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	var line struct {
		Serve testCommand `cmd:""`
	}
	ctx, err := kong.Must(&line).Parse(append([]string{"serve", "--config", path}, args...))
	if err == nil {
		err = ExpandHomes(ctx, func(warning string) { line.Serve.warning = warning })
	}
	return line.Serve, err
}

const clean = "dir = /data/my jobs\nlevel = debug\nmax-clients = 7\ninsecure = true\npassword = é=#x\n"

func TestFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	utf16 := func(order unicode.Endianness) string {
		text, _ := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(clean)
		return text
	}
	want := values{Dir: "/data/my jobs", Level: "debug", MaxClients: 7, Insecure: true, Password: "é=#x"}
	for name, content := range map[string]string{
		"clean": clean, "mark": "\ufeff" + clean, "UTF-16LE": utf16(unicode.LittleEndian), "UTF-16BE": utf16(unicode.BigEndian),
		"CRLF": strings.ReplaceAll(clean, "\n", "\r\n"), "CR": strings.ReplaceAll(clean, "\n", "\r"),
		"no last line end": strings.TrimSpace(clean), "no equals sign": strings.ReplaceAll(clean, " = ", "\t"),
		"no spaces": strings.ReplaceAll(clean, " = ", "="), "hard spaces": strings.ReplaceAll(clean, " = ", "\u00a0=\u00a0"),
		"comments": "# caf\xe9\n\n" + strings.ReplaceAll(clean, "\n", "  # why\n \n"),
		"typed":    "  DIR \"/data/my jobs\"\n--Level = DEBUG\nMax_Clients='7' # few\ninsecure\npassword “é=#x”",
	} {
		if got, err := load(t, content); err != nil || got.Values != want {
			t.Errorf("%s: got %+v, %v", name, got.Values, err)
		}
	}
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Setenv("BATON_DIR", "variable")
	t.Setenv("BATON_MAX_CLIENTS", "8")
	t.Setenv("BATON_PASSWORD_FILE", "file")
	t.Setenv("BATON_LEVEL", "")
	got, err := load(t, clean, "--dir", "flag", "--insecure=false")
	if want := (values{Dir: "flag", Level: "debug", MaxClients: 8, PasswordFile: "file"}); err != nil || got.Values != want {
		t.Fatalf("got %+v, %v", got.Values, err)
	}
	explained := got.origins.Explain(errors.New("--dir, --max-clients and --level clash")).Error()
	if !strings.Contains(explained, "(--max-clients is from BATON_MAX_CLIENTS; --level is from ") || !strings.HasSuffix(explained, "baton.conf line 2)") {
		t.Errorf("got %s", explained)
	}
}

func TestErrorsNameTheLineAndNoSecret(t *testing.T) {
	for content, want := range map[string]string{
		"pasword = hunter2":                     `line 2: unknown key "pasword"`,
		"hunter2":                               "line 2: this is not a setting",
		"password:hunter2":                      "line 2: this is not a setting",
		"password = a\r\nPASSWORD = hunter2":    "line 3: password is already set on line 2",
		"password = #hunter2":                   "line 2: password has no value",
		"password = \"hunter2":                  "line 2: the quotes",
		"password = hunter2\xe9":                "line 2: this is not text",
		"p\x00i\x00n\x00":                       "line 2: this is not text",
		"pin = hunter2":                         "line 2: bad value for pin",
		"password = hunter2\npassword-file = f": "line 3: password-file cannot be used with password",
		"max-clients = many":                    `line 2: bad value "many" for max-clients`,
		"level = loud":                          `line 2: bad value "loud" for level: use one of info, debug`,
		"insecure = perhaps":                    `line 2: bad value "perhaps" for insecure`,
		"appendonly yes":                        "line 2: appendonly is a setting of Redis that Baton does not have: remove it",
		"masterauth hunter2":                    "line 2: masterauth is a setting of Redis",
		"bind 127.0.0.1 -::1\nsave 1 1\nsave 2 2\nlogfile \"\"\nx \"a\" b": "looks like a redis.conf, which Baton does not read:\n  line 2, bind: write listen = HOST:PORT\n  line 3, save: ",
		"config = other":                  "line 2: a config file cannot name another",
		strings.Repeat("#", maxFileBytes): "is larger than",
	} {
		_, err := load(t, "dir = d\n"+content)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.40q: got %v, want %s", content, err, want)
		}
	}
}

func TestTildeIsTheHomeDirectoryUnlessThereIsDataUnderThatName(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", "/home/me")
	if err := os.MkdirAll("~/old", 0o700); err != nil {
		t.Fatal(err)
	}
	for dir, want := range map[string]string{"~/baton": "/home/me/baton", "a/~": "a/~", "./~/new": "./~/new", "~/old": "~/old"} {
		got, err := load(t, "dir = "+dir+"\npassword = ~/x")
		if err != nil || got.Values.Dir != want || got.Values.Password != "~/x" || (got.warning != "") != (dir == "~/old") {
			t.Errorf("%s: got %+v, %v", dir, got, err)
		}
	}
	if got, err := load(t, "", "--dir=~/flag"); err != nil || got.Values.Dir != "/home/me/flag" {
		t.Errorf("got %+v, %v", got.Values, err)
	}
	if _, err := load(t, "dir = ~no-such-user/baton"); err == nil || !strings.Contains(err.Error(), "give the full path") {
		t.Errorf("got %v", err)
	}
}

func FuzzFileReadsBackAsItWasUnderstood(f *testing.F) {
	for _, seed := range []string{clean, "\xff\xfea\x00=\x00b\x00", "a 'b # c' # d\r--E_f", "a = “b"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		lines, err := parse(content)
		if err != nil && !strings.HasPrefix(err.Error(), "line ") {
			t.Fatalf("%v names no line", err)
		}
		for _, l := range lines {
			if strings.Contains(l.value, `"`) {
				continue
			}
			again, err := parse([]byte(l.key + ` = "` + l.value + `"`))
			if err != nil || len(again) != 1 || again[0].key != l.key || again[0].value != l.value {
				t.Fatalf("%+v reads back as %+v, %v", l, again, err)
			}
		}
	})
}
