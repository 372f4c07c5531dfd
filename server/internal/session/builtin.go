package session

import (
	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/resp"
)

// stateless answers a command that needs no data with the table's own handler.
func (c *Conn) stateless(out *resp.Writer, args [][]byte) error {
	tx := command.Tx{Out: out, DB: c.db}
	err := c.lastCommand.Run(&tx, args)
	c.db = tx.DB
	return err
}

func (c *Conn) quit(out *resp.Writer, _ [][]byte) error {
	c.Quit()
	out.OK()
	return nil
}

func (c *Conn) planReset(s step, args [][]byte) {
	if !c.replicated {
		c.runLocal(s, args)
		return
	}
	s.silent = false // the rest of the state goes with the notice, in order with messages
	c.pipeline.add(s, fsm.AppendCommand(c.pipeline.body, args), s.route.Flags)
	c.pipeline.sealed = true
}

func (c *Conn) reset(out *resp.Writer, _ [][]byte) error {
	c.state = state{}
	out.Status("RESET")
	return nil
}
