package commands

import (
	"time"

	"baton/internal/resp"
	"baton/server/internal/observe"
	"baton/server/internal/session"
)

func (env *Env) info(c *session.Conn, out *resp.Writer, args [][]byte) error {
	mode, _ := modeOf(c)
	sections := observe.SectionsNamed(args[1:])
	facts := env.ask(c, sections.OfData())
	c.Compute(func() { out.Text(env.Info.Text(sections, facts, mode)) })
	return nil
}

func (env *Env) ask(c *session.Conn, fresh bool) (facts *observe.Facts) {
	c.Unlocked(func() { facts = env.Inquirer.Ask(fresh) })
	return facts
}

func (env *Env) resetStats(out *resp.Writer, _ [][]byte) error {
	env.Stats.Reset()
	out.OK()
	return nil
}

func (env *Env) memoryStats(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	facts := env.ask(c, true)
	c.Compute(func() { env.Info.MemoryStats(out, facts) })
	return nil
}

// lastSave goes by the log, since every entry is on disk before it is applied.
func (env *Env) lastSave(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	out.Int64(time.UnixMicro(env.ask(c, true).Data.StampUs).Unix())
	return nil
}
