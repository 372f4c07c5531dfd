package harness

import (
	"encoding/json"
	"fmt"
	"strconv"
)

// WaitVoters waits until all of Nodes, and no others, have a vote and may use it.
func (c *Cluster) WaitVoters() {
	c.t.Helper()
	for _, n := range c.Nodes {
		n.WaitInfo("raft", "raft_may_vote", "1")
		n.WaitInfo("raft", "raft_voters", strconv.Itoa(len(c.Nodes)))
	}
}

// WaitCaughtUp waits until every node has applied what the leader has now.
func (c *Cluster) WaitCaughtUp() {
	c.t.Helper()
	goal := c.Leader().WaitInfo("raft", "raft_attached", "1").Int("raft_applied_index")
	for _, n := range c.Nodes {
		c.Eventually(func() error {
			info, err := n.Info("raft")
			if err == nil && info.Int("raft_applied_index") < goal {
				err = fmt.Errorf("%s has not reached index %d: %v", n.ID, goal, info)
			}
			return err
		})
	}
}

// WaitParked waits until n reports that the leader has no link with another
// node, whose waiters are passed over from then on.
func (n *Node) WaitParked(other *Node) {
	n.cluster.t.Helper()
	Eventually(n.cluster.t, func() error {
		reply, err := n.Ask("BATON", "STATUS")
		if err != nil {
			return err
		}
		var status struct {
			Members []struct {
				ID       string
				Attached bool
			}
		}
		must(n.cluster.t, json.Unmarshal([]byte(reply.Text), &status))
		for _, m := range status.Members {
			if m.ID == other.ID && !m.Attached {
				return nil
			}
		}
		return fmt.Errorf("%s is still attached: %s", other.ID, reply.Text)
	})
}
