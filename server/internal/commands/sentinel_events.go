package commands

import (
	"strings"

	"baton/fsm"
)

const switchChannel = "+switch-master"

// AnnounceDiscovery publishes a sentinel's events for a change in the nodes. name is the master's.
func AnnounceDiscovery(name string, was, now fsm.Discovery, publish func(channel, message string)) {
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
			publish("+sdown", describe(n, old))
		case !before.Up && n.Up:
			publish("-sdown", describe(n, master))
		}
	}
	switched := old.ClientAddr != master.ClientAddr
	if switched {
		publish(switchChannel, switchMessage(name, old.ClientAddr, master.ClientAddr))
	}
	for _, n := range now.Nodes {
		if n.ID != master.ID && n.Up && (switched || !was.Find(n.ID).Up) {
			publish("+slave", describe(n, master))
		}
	}
}

// switchSince returns what a client has missed who was told an address. Clients
// ask for the master and then subscribe, and a subscription waits for a leader,
// who may name another node first.
func (s sentinel) switchSince(told string) func() string {
	return func() string {
		known := s.gateway.Shared().Discovery
		if now := known.Find(known.Named).ClientAddr; now != told {
			return switchMessage(s.name, told, now)
		}
		return ""
	}
}

func switchMessage(name, from, to string) string {
	return name + " " + spaced(from) + " " + spaced(to)
}

func spaced(addr string) string { return strings.Join(hostAndPort(addr), " ") }
