package main

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/settings"
	"baton/internal/measure"
	"baton/internal/version"
	"baton/server"
)

// collector reads a node's own counters at each scrape. It asks no other node.
type collector struct{ *instance }

// Describe declares nothing in advance, so that each metric is named in one place.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := scrape(out)
	s.gauge("build_info", "Always 1.", 1, "version", version.Baton, "node", c.node.ID())
	s.clients(c.server.Metrics())
	s.raft(c.node.Report(), c.node.Metrics())
	s.timings(c.node.Timings())
	s.data(c.node.Stats(false))
	s.queues(c.node.Inspect)
	s.limits(c.node.Gateway().Shared().Settings.Limits)
}

// scrape takes metrics. Their labels are given as names and values in turn.
type scrape chan<- prometheus.Metric

func (s scrape) clients(m server.Metrics) {
	s.gauge("connected_clients", "Open client connections.", float64(m.Clients.Connected))
	s.gauge("blocked_clients", "Clients that wait in a blocking command.", float64(m.Clients.Blocked))
	s.gauge("paused_clients", "Clients that CLIENT PAUSE holds.", float64(m.Clients.Paused))
	s.gauge("pubsub_clients", "Clients with a subscription.", float64(m.Clients.Subscribed))
	s.gauge("max_clients", "maxclients, or less with too low a limit on open files.", float64(m.MaxClients))
	s.gauge("client_memory_bytes", "The buffers of all connections, as maxmemory-clients counts them.", float64(m.ClientMemoryBytes))
	s.counter("evicted_clients_total", "Connections closed because of maxmemory-clients.", float64(m.EvictedClients))
	s.counter("connections_total", "Connections accepted.", float64(m.Connections))
	s.counter("rejected_connections_total", "Connections refused because of maxclients.", float64(m.RejectedConnections))
	s.counter("received_bytes_total", "Bytes read from clients.", float64(m.InputBytes))
	s.counter("sent_bytes_total", "Bytes written to clients.", float64(m.OutputBytes))
	s.histogram("request_duration_seconds", "Time from sending a request to the leader until it is answered or blocks.", m.Requests)
	s.counter("slow_requests_total", "Requests that reached slowlog-log-slower-than.", float64(m.SlowRequests))
	for _, c := range m.Commands {
		s.counter("commands_total", "Commands that ran.", float64(c.Calls), "command", c.Name)
		s.counter("commands_failed_total", "Commands that ran and gave an error.", float64(c.Failed), "command", c.Name)
		s.counter("commands_rejected_total", "Commands that were refused.", float64(c.Rejected), "command", c.Name)
		s.counter("commands_seconds_total", "The commands' share of their requests' time.", c.Spent.Seconds(), "command", c.Name)
	}
	for code, count := range m.Errors {
		s.counter("errors_total", "Error replies.", float64(count), "code", code)
	}
}

func (s scrape) attachment(r cluster.Report) {
	s.gauge("attached", "1 if the node has a link to the leader, and so serves clients.", oneIf(r.Attached))
	s.gauge("term", "The Raft term.", float64(r.Term))
}

func (s scrape) raft(r cluster.Report, m cluster.Metrics) {
	s.attachment(r)
	s.gauge("leader", "1 if the node leads.", oneIf(r.State == "leader"))
	s.gauge("voters", "Members that have a vote.", float64(r.Voters))
	s.gauge("commit_index", "The last entry known to be committed.", float64(r.CommitIndex))
	s.counter("elections_total", "Times that the node stood for election.", float64(m.Elections))
	s.counter("leader_changes_total", "New leaders that the node has heard of, its first included.", float64(m.LeaderChanges))
	s.counter("log_bytes_total", "Bytes of entries appended to the log.", float64(m.LogBytes))
	s.gauge("disk_stalled", "1 while a write to the log is long overdue.", oneIf(m.DiskStalled))
	s.gauge("snapshot_index", "The last entry in the latest snapshot.", float64(r.SnapshotIndex))
	s.gauge("snapshot_bytes", "The size of the latest snapshot.", float64(m.SnapshotBytes))
	s.counter("snapshot_failures_total", "Snapshots that failed.", float64(m.SnapshotFailures))
	for _, member := range m.Members {
		s.gauge("member_attached", "On the leader, 1 if a member has a link to it.", oneIf(member.Attached), "member", member.ID)
		s.gauge("member_lag_entries", "On the leader, the entries that a member has not synced.", float64(member.LagEntries), "member", member.ID)
	}
}

func (s scrape) timings(t cluster.Timings) {
	s.histogram("commit_duration_seconds", "On the leader, time from proposing an entry until it is applied.", t.Commit.Distribution())
	s.histogram("log_sync_duration_seconds", "Time to write and sync entries.", t.Sync.Distribution())
	s.histogram("snapshot_duration_seconds", "Time to take a snapshot.", t.Snapshot.Distribution())
}

func (s scrape) data(d fsm.Stats) {
	s.gauge("applied_index", "The last entry applied to the node's data.", float64(d.Index))
	s.gauge("memory_used_bytes", "The size of the data, as maxmemory counts it.", float64(d.UsedBytes))
	s.counter("expired_keys_total", "Keys that expired.", float64(d.ExpiredKeys))
	s.counter("evicted_keys_total", "Keys evicted because of maxmemory.", float64(d.EvictedKeys))
	s.gauge("redelivery_held", "Popped elements that are on their way to a client, or waiting to go back.", float64(d.Redelivery.Held))
	s.gauge("redelivery_held_bytes", "The size of those elements.", float64(d.Redelivery.HeldBytes))
	s.counter("redelivered_total", "Popped elements that have gone back.", float64(d.Redelivery.Returned))
	for db, keys := range d.Keys {
		if db == 0 || keys > 0 {
			s.gauge("keys", "Keys in a database.", float64(keys), "db", strconv.Itoa(db))
			s.gauge("expiring_keys", "Keys in a database that have an expiry time.", float64(d.Expiring[db]), "db", strconv.Itoa(db))
		}
	}
}

func (s scrape) limits(l settings.Limits) {
	s.gauge("memory_max_bytes", "maxmemory, or 0 for no limit.", float64(l.MaxMemoryBytes))
}

func (s scrape) gauge(name, help string, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(describeMetric(name, help, labels), prometheus.GaugeValue, value)
}

func (s scrape) counter(name, help string, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(describeMetric(name, help, labels), prometheus.CounterValue, value)
}

func (s scrape) histogram(name, help string, d measure.Distribution) {
	buckets := map[float64]uint64{}
	for i, count := range d.AtMost {
		buckets[float64(measure.Bound(i).Microseconds())/1e6] = count
	}
	s <- prometheus.MustNewConstHistogram(describeMetric(name, help, nil), d.Count, d.SumSeconds, buckets)
}

func describeMetric(name, help string, labels []string) *prometheus.Desc {
	byName := prometheus.Labels{}
	for ; len(labels) > 0; labels = labels[2:] {
		byName[labels[0]] = labels[1]
	}
	return prometheus.NewDesc("baton_"+name, help, nil, byName)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
