package script

import (
	"baton/fsm/command"
	"baton/fsm/script/lua"
)

// Entries without the rule WholeOrNothing charge a script for a command by the
// size of its keys. Nothing here may change: it decides where their scripts end.

const (
	growthSteps = 100 // for a command that adds data
	// storedBytesPerStep is the rate for data that a command adds or has to go through.
	storedBytesPerStep = 8
	// maxCommandSteps lets a script run a few commands on keys of any size.
	maxCommandSteps = lua.MaxSteps / 16
	// maxTransactionSteps is the work after which a transaction starts no more scripts.
	// Each has a budget of its own, and the cluster waits for their sum.
	maxTransactionSteps = 4 * lua.MaxSteps
)

func (e *engine) dispatchEstimated(s *lua.State, c *command.Command, args [][]byte) error {
	chargeStored(s, bytesToGoThrough(e.tx, c, args))
	before := e.tx.Keyspace.SizeBytes()
	err := e.dispatch(c, args)
	if grown := e.tx.Keyspace.SizeBytes() - before; grown > 0 && c.Is(command.Write) {
		s.Step(growthSteps)
		chargeStored(s, grown)
	}
	if err != nil && cap(e.out.Buf) > lua.MaxBytes { // the host refused a reply for its size, having built it
		s.Alloc(cap(e.out.Buf))
	}
	return err
}

func chargeStored(s *lua.State, sizeBytes int64) {
	s.Step(int(min(sizeBytes/storedBytesPerStep, maxCommandSteps)))
}

// bytesToGoThrough estimates the work of a command that can take long and yet
// have a short reply. The work of any other shows in its arguments or its reply.
func bytesToGoThrough(tx *command.Tx, c *command.Command, args [][]byte) (sizeBytes int64) {
	const keyBytes, wordBytes = 64, 8
	switch c.Name {
	case "keys":
		return keyBytes * int64(tx.Store().Len())
	case "scan":
		return keyBytes * min(int64(tx.Store().Len()), scanCount(args[2:]))
	case "hscan", "sscan", "zscan":
		return min(sizeOfKeys(tx, c, args), keyBytes*scanCount(args[3:]))
	case "lcs":
		sizeBytes = min(sizeOfKeys(tx, c, args), 1<<20)
		return sizeBytes * sizeBytes
	case "lrem", "lpos", "linsert":
		return sizeOfKeys(tx, c, args) / 2
	case "bitcount", "bitpos", "bitop":
		return sizeOfKeys(tx, c, args) / wordBytes
	case "sort", "sort_ro", "pfcount", "pfmerge", "sdiff", "sdiffstore", "sinter", "sintercard", "sinterstore",
		"sunion", "sunionstore", "zdiff", "zdiffstore", "zinter", "zintercard", "zinterstore", "zunion", "zunionstore", "zrangestore":
		return 4 * sizeOfKeys(tx, c, args)
	}
	return 0
}

func sizeOfKeys(tx *command.Tx, c *command.Command, args [][]byte) (sizeBytes int64) {
	c.Keys.Each(args, func(key []byte, _ command.Access) {
		if item := tx.Store().Get(key); item != nil {
			sizeBytes += item.SizeBytes()
		}
	})
	return sizeBytes
}

// scanCount returns the largest COUNT among a scan's options.
func scanCount(options [][]byte) int64 {
	count := int64(10)
	for i := 1; i < len(options); i++ {
		if command.Is(options[i-1], "count") {
			n, _ := command.ParseInt(options[i])
			count = max(count, min(n, 1<<32))
		}
	}
	return count
}
