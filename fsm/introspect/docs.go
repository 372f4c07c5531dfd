package introspect

import (
	"slices"

	"baton/fsm/command"
	"baton/internal/resp"
)

func docs(tx *command.Tx, args [][]byte) error {
	rows := slices.Clone(named(tx.Table, args))
	start := tx.Out.Mark()
	writeDocs(tx.Out, slices.DeleteFunc(rows, func(c *command.Command) bool { return c == nil }))
	const parseNsPerByte = 20
	tx.Charge(parseNsPerByte * (tx.Out.Mark() - start))
	return nil
}

func writeDocs(out *resp.Writer, rows []*command.Command) {
	out.Map(len(rows))
	for _, c := range rows {
		if out.Full() {
			return
		}
		out.BulkString(c.Name)
		fields := startFields(out)
		fields.text("summary", c.Summary)
		fields.text("group", string(c.Group))
		if c.Syntax != "" {
			writeArguments(fields.add("arguments"), parseSyntax(c.Syntax))
		}
		if c.Subcommands() != nil {
			writeDocs(fields.add("subcommands"), c.Subcommands())
		}
		fields.end()
	}
}

func writeArguments(out *resp.Writer, arguments []argument) {
	out.Array(len(arguments))
	for _, a := range arguments {
		fields := startFields(out)
		fields.text("name", a.name)
		fields.text("type", a.kind)
		if a.token != "" {
			fields.text("token", a.token)
		}
		if flags := a.flags(); flags != nil {
			writeWords(fields.add("flags"), "", flags)
		}
		if a.parts != nil {
			writeArguments(fields.add("arguments"), a.parts)
		}
		fields.end()
	}
}

// fields writes a map whose size is not known beforehand.
type fields struct {
	out         *resp.Writer
	mark, count int
}

func startFields(out *resp.Writer) *fields { return &fields{out: out, mark: out.Mark()} }

// add writes a name and returns the writer, for its value.
func (f *fields) add(name string) *resp.Writer {
	f.count++
	f.out.BulkString(name)
	return f.out
}

func (f *fields) text(name, value string) { f.add(name).BulkString(value) }

func (f *fields) end() { f.out.MapAt(f.mark, f.count) }
