package commands

import (
	"crypto/rand"
	"encoding/hex"

	"baton/fsm/command"
	"baton/internal/resp"
)

const (
	defaultPasswordBits = 256
	maxPasswordBits     = 4096
)

func aclGenPass(out *resp.Writer, args [][]byte) (err error) {
	bits := int64(defaultPasswordBits)
	if len(args) > 3 {
		return command.ErrSubcommandSyntax(args)
	}
	if len(args) == 3 {
		if bits, err = command.ParseInt(args[2]); err != nil {
			return err
		}
	}
	if bits <= 0 || bits > maxPasswordBits {
		return command.Errorf("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", maxPasswordBits)
	}
	random := make([]byte, (bits+7)/8)
	_, err = rand.Read(random)
	out.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	return err
}
