package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"

	"baton/cluster"
	"baton/fsm"
)

type recoverCommand struct {
	Dir string `required:"" placeholder:"DIR" help:"The data directory of the surviving node, which must be stopped."`
	Yes bool   `help:"Do not ask for confirmation."`
}

// Help is shown by kong below the summary.
func (*recoverCommand) Help() string {
	return "Use it only when a majority of the nodes is lost for good. While a majority is up, replace a node with baton serve --join instead."
}

func (c *recoverCommand) Run() error {
	if err := actAsOwner(c.Dir); err != nil {
		return err
	}
	var id string
	err := cluster.Recover(c.Dir, fsm.NewTable(), func(s cluster.Survivor) error {
		id = s.NodeID
		c.warn(s)
		return c.confirm()
	})
	if err != nil {
		return err
	}
	fmt.Printf("Node %s is now a cluster of one. Start it, with your usual addresses but without --join:\n\n"+
		"  baton serve --id %s --dir %s\n\nWithout --peers it serves at once. With --peers it waits for the other nodes, which need empty directories.\n", id, id, c.Dir)
	return nil
}

func (c *recoverCommand) warn(s cluster.Survivor) {
	fmt.Fprintf(os.Stderr, `WARNING: this turns node %s of cluster %s into a new cluster of one. It cannot be undone.

  - It has the log up to entry %d of term %d. Acknowledged writes that reached only the other nodes are lost,
    and writes that it holds take effect even if they were never acknowledged.
  - The other nodes can never rejoin with their directories. If a majority of them comes back, it carries on
    as a second cluster: make sure that they stay down.
  - If several directories survive, recover the one with the highest term, and then the highest entry.
`, s.NodeID, s.ClusterID, s.LastIndex, s.LastTerm)
	if !s.CaughtUp {
		fmt.Fprintln(os.Stderr, "  - This node had not yet caught up with its cluster, so it may lack much of the data. Prefer a backup.")
	}
	fmt.Fprintln(os.Stderr)
}

func (c *recoverCommand) confirm() error {
	if c.Yes {
		return nil
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return errors.New("nothing was changed: to go ahead, run this on a terminal or pass --yes")
	}
	fmt.Fprint(os.Stderr, "Type yes to go ahead: ")
	answer, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the end of input is a no
	if !strings.EqualFold(strings.TrimSpace(answer), "yes") {
		return errors.New("nothing was changed")
	}
	return nil
}
