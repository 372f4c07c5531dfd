package fsmtest

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"baton/fsm"
	"baton/internal/resp"
)

// RunTranscripts runs each file that matches a pattern, on a new Driver, with a
// Check after every line. The lines are:
//
//	# a comment
//	RPUSH q a "b c" => :2        a command and all that its client has received
//	w> BLPOP q 0 => (blocked)    the same for the client w; or (held)
//	w< [q a]                     what w has received meanwhile; or (nothing)
//	n2.w> ...                    a client of the node n2 instead of n1
//	RPUSH q a ; LLEN q => :1 :1  one request; MULTI ; ... ; EXEC is one step
//	@1500 GET k => (nil)         sets the leader's clock first, in ms; it starts at 1000
//	w resp3 | w hangup | w giveback | w received | w user NAME
//	n2 park | n2 attach | n2 close
//	entry format 1               the format of the entries from here on; it starts as the newest
//
// $w in a command stands for the id of w. Replies read as Render writes them, and
// "..." in an expectation matches any text. Nothing may be left unread at the end.
func RunTranscripts(t *testing.T, pattern string) {
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no transcripts match %s", pattern)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			tr := transcript{Driver: NewDriver(t), named: map[string]*Client{}}
			for i, line := range strings.Split(string(text), "\n") {
				if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
					tr.where = path + ":" + strconv.Itoa(i+1)
					tr.run(line)
					tr.Check()
				}
			}
			for name, c := range tr.named {
				if len(c.Inbox) > 0 {
					t.Errorf("%s: %s has not read %s", path, name, Render(c.Inbox...))
				}
			}
		})
	}
}

type transcript struct {
	*Driver
	named map[string]*Client
	where string
}

var (
	clockLine   = regexp.MustCompile(`^@(\d+) *(.*)$`)
	controlLine = regexp.MustCompile(`^([\w.]+) (resp3|hangup|giveback|received|user|park|attach|close|format)(?: (\w+))?$`)
	readLine    = regexp.MustCompile(`^([\w.]+)< (.*)$`)
	commandLine = regexp.MustCompile(`^(?:([\w.]+)> )?(.*) => (.*)$`)
)

func (tr *transcript) run(line string) {
	if m := clockLine.FindStringSubmatch(line); m != nil {
		nowMs, _ := strconv.ParseInt(m[1], 10, 64)
		tr.Advance(nowMs)
		if line = m[2]; line == "" {
			return
		}
	}
	if m := controlLine.FindStringSubmatch(line); m != nil {
		tr.control(m[1], m[2], m[3])
	} else if m := readLine.FindStringSubmatch(line); m != nil {
		tr.expect(line, cmp.Or(Render(tr.client(m[1]).Take()...), "(nothing)"), m[2])
	} else if m := commandLine.FindStringSubmatch(line); m != nil {
		c := tr.client(cmp.Or(m[1], "c"))
		tr.Send(c, tr.steps(m[2]))
		suffix := map[fsm.Status]string{fsm.Blocked: " (blocked)", fsm.Held: " (held)"}[c.Status]
		tr.expect(line, strings.TrimSpace(Render(c.Take()...)+suffix), m[3])
	} else {
		tr.t.Fatalf("%s: cannot read %q", tr.where, line)
	}
}

func (tr *transcript) client(name string) *Client {
	if tr.named[name] == nil {
		node, _, found := strings.Cut(name, ".")
		if !found {
			node = "n1"
		}
		tr.named[name] = tr.Connect(node)
	}
	return tr.named[name]
}

func (tr *transcript) control(name, verb, arg string) {
	var e fsm.Entry
	switch verb {
	case "resp3":
		tr.client(name).Request.Flags |= fsm.RESP3
	case "user":
		tr.client(name).Request.User = arg
	case "hangup":
		tr.HangUp(tr.client(name))
	case "giveback":
		c := tr.client(name)
		tr.Submit(c, fsm.AppendGiveBack(nil, c.Request.Client, c.Undo))
	case "received":
		c := tr.client(name)
		tr.Submit(c, fsm.AppendReceipts(nil, []fsm.Receipt{{Client: c.Request.Client, Loan: c.Loan}}))
	case "format":
		tr.Format, _ = strconv.ParseUint(arg, 10, 64)
	case "attach":
		tr.Attach(name)
	case "park":
		e.Park(tr.Mailbox(name))
		tr.Apply(&e)
	case "close":
		e.Close(tr.Mailbox(name))
		tr.Apply(&e)
	}
}

func (tr *transcript) steps(text string) []byte {
	var steps, queued []byte
	target := &steps
	for part := range strings.SplitSeq(text, " ; ") {
		args, ok := resp.SplitInline([]byte(part))
		if !ok {
			tr.t.Fatalf("%s: unbalanced quotes in %s", tr.where, part)
		}
		for i, arg := range args {
			if name, found := strings.CutPrefix(string(arg), "$"); found && tr.named[name] != nil {
				args[i] = strconv.AppendUint(nil, tr.named[name].ID(), 10)
			}
		}
		switch part {
		case "MULTI":
			target, queued = &queued, nil
		case "EXEC":
			target, steps = &steps, fsm.AppendTransaction(steps, queued)
		default:
			*target = fsm.AppendCommand(*target, args)
		}
	}
	return steps
}

func (tr *transcript) expect(line, got, want string) {
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*") + "$"
	if !regexp.MustCompile(pattern).MatchString(got) {
		tr.t.Errorf("%s: %s\n\tgot %s", tr.where, line, got)
	}
}
