package server

import (
	"strings"

	"baton/fsm"
)

const switchChannel = "+switch-master"

// announceDiscovery publishes a sentinel's events for a change in the nodes.
func (s *Server) announceDiscovery(was, now fsm.Discovery) {
	name := s.config.MasterName
	old, master := was.Find(was.Named), now.Find(now.Named)
	if old.ID == "" || master.ID == "" {
		return
	}
	describe := func(n, master fsm.KnownNode) string {
		if n.ID == master.ID {
			return "master " + name + " " + spaced(n.ClientAddr)
		}
		return "slave " + n.ClientAddr + " " + spaced(n.ClientAddr) + " @ " + name + " " + spaced(master.ClientAddr)
	}
	for _, n := range now.Nodes {
		switch before := was.Find(n.ID); {
		case before.Up && !n.Up:
			s.PublishLocally("+sdown", describe(n, old))
		case !before.Up && n.Up:
			s.PublishLocally("-sdown", describe(n, master))
		}
	}
	switched := old.ClientAddr != master.ClientAddr
	if switched {
		s.PublishLocally(switchChannel, s.switchMessage(old.ClientAddr, master.ClientAddr))
	}
	for _, n := range now.Nodes {
		if n.ID != master.ID && n.Up && (switched || !was.Find(n.ID).Up) {
			s.PublishLocally("+slave", describe(n, master))
		}
	}
}

// announceMissedSwitch follows each request. Clients ask for the master and then
// subscribe, and a subscription waits for a leader, who may name another node first.
func (c *conn) announceMissedSwitch() {
	if c.toldMaster == "" || !c.subscriptions.cover(switchChannel) {
		return
	}
	known := c.server.gateway.Shared().Discovery
	if now := known.Find(known.Named).ClientAddr; now != c.toldMaster {
		c.pushMessage(switchChannel, c.server.switchMessage(c.toldMaster, now))
	}
	c.toldMaster = ""
}

func (s *Server) switchMessage(from, to string) string {
	return s.config.MasterName + " " + spaced(from) + " " + spaced(to)
}

func spaced(addr string) string { return strings.Join(hostAndPort(addr), " ") }
