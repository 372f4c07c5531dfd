package commands

import (
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/internal/version"
	"baton/server/internal/session"
)

const errHelloNoAuth command.Error = "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"

func hello(c *session.Conn, out *resp.Writer, args [][]byte) error {
	resp3, name := c.RESP3, c.Name
	if len(args) > 1 {
		protocol, err := command.ParseInt(args[1])
		if err != nil {
			return command.Error("ERR Protocol version is not an integer or out of range")
		}
		if protocol != 2 && protocol != 3 {
			return command.Error("NOPROTO unsupported protocol version")
		}
		resp3 = protocol == 3
	}
	var credentials [][]byte
	for options := args[min(2, len(args)):]; len(options) > 0; {
		switch {
		case command.Is(options[0], "auth") && len(options) > 2:
			credentials, options = options[1:3], options[3:]
		case command.Is(options[0], "setname") && len(options) > 1:
			if err := checkClientName(options[1]); err != nil {
				return err
			}
			name, options = string(options[1]), options[2:]
		default:
			return command.Errorf("ERR Syntax error in HELLO option '%s'", command.Excerpt(options[0]))
		}
	}
	if credentials != nil {
		if err := c.Authenticate(string(credentials[0]), credentials[1], "HELLO"); err != nil {
			return err
		}
	}
	if !c.LoggedIn() {
		return errHelloNoAuth
	}
	c.RESP3, c.Name, out.RESP3 = resp3, name, resp3
	out.Map(7)
	for _, word := range []string{"server", "redis", "version", version.Redis, "proto"} {
		out.BulkString(word)
	}
	out.Int(c.Protocol())
	out.BulkString("id")
	out.Int64(int64(c.ID()))
	mode, role := modeOf(c)
	for _, word := range []string{"mode", mode, "role", role, "modules"} {
		out.BulkString(word)
	}
	out.Array(0)
	return nil
}

func clusterDisabled(*resp.Writer, [][]byte) error {
	return command.Error("ERR This instance has cluster support disabled")
}
