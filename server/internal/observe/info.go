package observe

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/command"
	"baton/fsm/pubsub"
	"baton/internal/measure"
	"baton/internal/version"
)

// infoSection is one section of INFO.
type infoSection struct {
	title string
	write func(*infoWriter)
	// ofData says that the section describes the data, so that the replica should be fresh.
	ofData bool
	// onRequest leaves the section out of the default reply.
	onRequest bool
}

func infoSections() []infoSection {
	return []infoSection{
		{title: "Server", write: (*infoWriter).serverSection},
		{title: "Clients", write: (*infoWriter).clientsSection},
		{title: "Memory", write: (*infoWriter).memorySection, ofData: true},
		{title: "Persistence", write: (*infoWriter).persistenceSection, ofData: true},
		{title: "Stats", write: (*infoWriter).statsSection, ofData: true},
		{title: "Replication", write: (*infoWriter).replicationSection},
		{title: "Raft", write: (*infoWriter).raftSection},
		{title: "CPU", write: (*infoWriter).cpuSection},
		{title: "Commandstats", write: (*infoWriter).commandSection, onRequest: true},
		{title: "Errorstats", write: (*infoWriter).errorSection},
		{title: "Cluster", write: func(w *infoWriter) { w.field("cluster_enabled", 0) }},
		{title: "Keyspace", write: (*infoWriter).keyspaceSection, ofData: true},
	}
}

// Node is what INFO asks of the cluster. cluster.Node documents the methods.
type Node interface {
	Report() cluster.Report
	Stats(fresh bool) fsm.Stats
}

// Info writes the reply to INFO.
type Info struct {
	Node      Node
	Settings  Settings
	Stats     *Stats
	Denials   *Denials
	Clients   func() Clients
	Port      string
	RunID     string
	StartedAt time.Time
}

type infoWriter struct {
	*Info
	mode string
	data fsm.Stats
	text strings.Builder
}

func (w *infoWriter) field(name string, value any) {
	if flag, ok := value.(bool); ok {
		value = map[bool]int{true: 1}[flag]
	}
	fmt.Fprintf(&w.text, "%s:%v\r\n", name, value)
}

// Text returns the sections that INFO's arguments ask for. mode is the port's
// redis_mode. It may wait briefly for the leader.
func (info *Info) Text(mode string, names [][]byte) string {
	asked := map[string]bool{"default": len(names) == 0}
	for _, name := range names {
		asked[command.Keyword(name)] = true
	}
	sections := slices.DeleteFunc(infoSections(), func(s infoSection) bool {
		return !asked[strings.ToLower(s.title)] && !asked["all"] && !asked["everything"] && (!asked["default"] || s.onRequest)
	})
	w := infoWriter{Info: info, mode: mode}
	w.data = w.Node.Stats(slices.ContainsFunc(sections, func(s infoSection) bool { return s.ofData }))
	for i, section := range sections {
		if i > 0 {
			w.text.WriteString("\r\n")
		}
		w.text.WriteString("# " + section.title + "\r\n")
		section.write(&w)
	}
	return w.text.String()
}

// NewRunID returns a random run_id.
func NewRunID() string {
	var id [20]byte
	_, _ = rand.Read(id[:]) // it cannot fail
	return hex.EncodeToString(id[:])
}

func (w *infoWriter) serverSection() {
	const secondsPerDay = 24 * 60 * 60
	uptime := int64(time.Since(w.StartedAt) / time.Second)
	w.field("redis_version", version.Redis)
	w.field("baton_version", version.Baton)
	w.field("server_name", "baton")
	w.field("redis_mode", w.mode)
	w.field("os", runtime.GOOS+" "+runtime.GOARCH)
	w.field("arch_bits", strconv.IntSize)
	w.field("process_id", os.Getpid())
	w.field("run_id", w.RunID)
	w.field("tcp_port", w.Port)
	w.field("server_time_usec", time.Now().UnixMicro())
	w.field("uptime_in_seconds", uptime)
	w.field("uptime_in_days", uptime/secondsPerDay)
}

func (w *infoWriter) clientsSection() {
	clients := w.Clients()
	w.field("connected_clients", clients.Connected)
	w.field("maxclients", w.Settings.Shared().Settings.MaxClients)
	w.field("blocked_clients", clients.Blocked+clients.Paused) // Valkey counts paused clients too
	w.field("tracking_clients", w.data.Tracking.Clients)
	w.field("pubsub_clients", clients.Subscribed)
	pause := w.Settings.Shared().Pause
	w.field("paused_actions", [...]string{"none", "write", "all"}[pause.Mode])
	w.field("paused_timeout_milliseconds", max(pause.UntilMs-time.Now().UnixMilli(), 0))
}

func (w *infoWriter) memorySection() {
	w.size("used_memory", w.data.UsedBytes)
	if resident, known := measure.ResidentBytes(); known {
		w.size("used_memory_rss", resident)
	}
	w.size("used_memory_peak", w.Stats.samples.peak(w.data.UsedBytes))
	limits := w.Settings.Shared().Settings.Limits
	w.size("maxmemory", limits.MaxMemoryBytes)
	w.field("maxmemory_policy", limits.Eviction)
}

func (w *infoWriter) size(name string, sizeBytes int64) {
	w.field(name, sizeBytes)
	w.field(name+"_human", humanBytes(sizeBytes))
}

func humanBytes(n int64) string {
	size, unit := float64(n), 0
	for ; size >= 1024 && unit < 4; unit++ {
		size /= 1024
	}
	if unit == 0 {
		return strconv.FormatInt(n, 10) + "B"
	}
	return fmt.Sprintf("%.2f%c", size, " KMGT"[unit])
}

func (w *infoWriter) persistenceSection() {
	w.field("loading", 0)
	w.field("async_loading", 0)
	w.field("rdb_changes_since_last_save", w.data.Changes)
	w.field("rdb_bgsave_in_progress", 0)
	w.field("aof_enabled", 1)
	w.field("aof_rewrite_in_progress", 0)
}

func (w *infoWriter) statsSection() {
	calls, inputBytes, outputBytes := w.Stats.samples.perSecond()
	w.field("total_connections_received", w.Stats.Connections.Load())
	w.field("total_commands_processed", w.Stats.totalCalls())
	w.field("instantaneous_ops_per_sec", fmt.Sprintf("%.0f", calls))
	w.field("total_net_input_bytes", w.Stats.Traffic.InputBytes.Load())
	w.field("total_net_output_bytes", w.Stats.Traffic.OutputBytes.Load())
	w.field("instantaneous_input_kbps", fmt.Sprintf("%.2f", inputBytes/1024))
	w.field("instantaneous_output_kbps", fmt.Sprintf("%.2f", outputBytes/1024))
	w.field("total_error_replies", w.Stats.errors.total.Load())
	w.field("rejected_connections", w.Stats.RejectedConnections.Load())
	w.field("expired_keys", w.data.ExpiredKeys)
	w.field("evicted_keys", w.data.EvictedKeys)
	w.Denials.writeCounts(w)
	w.field("pubsub_channels", w.data.Subscribed[pubsub.Channel])
	w.field("pubsub_patterns", w.data.Subscribed[pubsub.Pattern])
	w.field("pubsubshard_channels", w.data.Subscribed[pubsub.Shard])
	w.field("tracking_total_keys", w.data.Tracking.Keys)
	w.field("tracking_total_items", w.data.Tracking.Items)
	w.field("tracking_total_prefixes", w.data.Tracking.Prefixes)
}

func (w *infoWriter) replicationSection() {
	w.field("role", "master")
	w.field("connected_slaves", 0)
	w.field("master_repl_offset", w.Node.Report().CommitIndex)
}

func (w *infoWriter) raftSection() {
	r := w.Node.Report()
	w.field("raft_node_id", r.NodeID)
	w.field("raft_cluster_id", r.ClusterID)
	w.field("raft_state", r.State)
	w.field("raft_leader_id", r.LeaderID)
	w.field("raft_term", r.Term)
	w.field("raft_attached", r.Attached)
	w.field("raft_may_vote", r.MayVote)
	w.field("raft_voters", r.Voters)
	w.field("raft_first_index", r.FirstIndex)
	w.field("raft_last_index", r.LastIndex)
	w.field("raft_commit_index", r.CommitIndex)
	w.field("raft_applied_index", w.data.Index)
	w.field("raft_snapshot_index", r.SnapshotIndex)
	w.field("raft_blocked_clients", w.data.Waiters)
}

func (w *infoWriter) cpuSection() {
	user, system := measure.CPU()
	w.field("used_cpu_sys", fmt.Sprintf("%.6f", system.Seconds()))
	w.field("used_cpu_user", fmt.Sprintf("%.6f", user.Seconds()))
}

func (w *infoWriter) commandSection() {
	for _, m := range w.Stats.Commands() {
		spentUs := m.Spent.Microseconds()
		w.field("cmdstat_"+m.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			m.Calls, spentUs, float64(spentUs)/float64(max(m.Calls, 1)), m.Rejected, m.Failed))
	}
}

func (w *infoWriter) errorSection() {
	counts := w.Stats.Errors()
	for _, code := range slices.Sorted(maps.Keys(counts)) {
		w.field("errorstat_"+code, fmt.Sprintf("count=%d", counts[code]))
	}
}

func (w *infoWriter) keyspaceSection() {
	for db, keys := range w.data.Keys {
		if keys > 0 {
			w.field("db"+strconv.Itoa(db), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", keys, w.data.Expiring[db]))
		}
	}
}
