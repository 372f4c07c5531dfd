package commands

import (
	"slices"

	"baton/fsm/command"
	"baton/internal/resp"
	"baton/server/internal/session"
)

// maxLabelBytes bounds a client's name and its library's name and version.
const maxLabelBytes = 4096

// checkLabel keeps out what could pass for another field or line of CLIENT LIST.
func checkLabel(what string, label []byte) error {
	if slices.ContainsFunc(label, func(c byte) bool { return c < '!' || c > '~' }) {
		return command.Errorf("ERR %s cannot contain spaces, newlines or special characters.", what)
	}
	if len(label) > maxLabelBytes {
		return command.Errorf("ERR %s cannot be longer than %d bytes.", what, maxLabelBytes)
	}
	return nil
}

func checkClientName(name []byte) error { return checkLabel("Client names", name) }

func clientSetName(c *session.Conn, out *resp.Writer, args [][]byte) error {
	if err := checkClientName(args[2]); err != nil {
		return err
	}
	c.Name = string(args[2])
	out.OK()
	return nil
}

func clientGetName(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	if c.Name == "" {
		out.Null()
	} else {
		out.BulkString(c.Name)
	}
	return nil
}

func clientSetInfo(c *session.Conn, out *resp.Writer, args [][]byte) error {
	field := map[string]*string{"lib-name": &c.LibName, "lib-ver": &c.LibVersion}[command.Keyword(args[2])]
	if field == nil {
		return command.Errorf("ERR Unrecognized option '%s'", command.Excerpt(args[2]))
	}
	if err := checkLabel(string(args[2]), args[3]); err != nil {
		return err
	}
	*field = string(args[3])
	out.OK()
	return nil
}

func clientCapa(_ *session.Conn, out *resp.Writer, _ [][]byte) error {
	out.OK()
	return nil
}

func clientNoEvict(c *session.Conn, out *resp.Writer, args [][]byte) error {
	return setSwitch(&c.NoEvict, out, args[2])
}

func clientNoTouch(c *session.Conn, out *resp.Writer, args [][]byte) error {
	return setSwitch(&c.NoTouch, out, args[2])
}

func setSwitch(flag *bool, out *resp.Writer, word []byte) error {
	if !command.Is(word, "on") && !command.Is(word, "off") {
		return command.ErrSyntax
	}
	*flag = command.Is(word, "on")
	out.OK()
	return nil
}

func clientReply(c *session.Conn, out *resp.Writer, args [][]byte) error {
	switch command.Keyword(args[2]) {
	case "on":
		c.RepliesOff = false
	case "off":
		c.RepliesOff = true
	case "skip":
		c.SkipReply = !c.RepliesOff
	default:
		return command.ErrSyntax
	}
	out.OK()
	return nil
}

func clientID(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	id, err := c.AwaitID()
	out.Int64(int64(id))
	return err
}

func clientInfo(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	_, err := c.AwaitID()
	out.Text(c.Describe())
	return err
}
