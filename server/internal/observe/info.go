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

	"baton/fsm/command"
	"baton/fsm/pubsub"
	"baton/internal/measure"
	"baton/internal/version"
)

// usualInfoBytes is room for the default sections.
const usualInfoBytes = 3 << 10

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
		{title: "Clients", write: (*infoWriter).clientsSection, ofData: true},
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

// Cluster is what INFO reads without waiting. cluster.Gateway documents the methods.
type Cluster interface {
	Settings
	Stranded() bool
}

// Info writes the reply to INFO.
type Info struct {
	Cluster   Cluster
	Stats     *Stats
	Denials   *Denials
	Clients   func() Clients
	Port      string
	RunID     string
	StartedAt time.Time
}

type infoWriter struct {
	*Info
	*Facts
	mode string
	text strings.Builder
}

func (w *infoWriter) field(name string, value any) {
	if flag, ok := value.(bool); ok {
		value = map[bool]int{true: 1}[flag]
	}
	fmt.Fprintf(&w.text, "%s:%v\r\n", name, value)
}

// Sections is a choice of INFO's sections.
type Sections []infoSection

// SectionsNamed returns those that INFO's arguments ask for.
func SectionsNamed(names [][]byte) Sections {
	asked := map[string]bool{"default": len(names) == 0}
	for _, name := range names {
		asked[command.Keyword(name)] = true
	}
	return slices.DeleteFunc(infoSections(), func(s infoSection) bool {
		return !asked[strings.ToLower(s.title)] && !asked["all"] && !asked["everything"] && (!asked["default"] || s.onRequest)
	})
}

// OfData reports whether they describe the data, so that the Facts should be fresh.
func (s Sections) OfData() bool {
	return slices.ContainsFunc(s, func(s infoSection) bool { return s.ofData })
}

// Text is INFO's reply. mode is the port's redis_mode.
func (info *Info) Text(sections Sections, facts *Facts, mode string) string {
	w := infoWriter{Info: info, Facts: facts, mode: mode}
	w.text.Grow(usualInfoBytes)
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
	w.field("maxclients", clients.Max)
	// Valkey counts paused clients too. One that has hung up counts for as long as its keys do.
	w.field("blocked_clients", max(clients.Blocked, w.Data.OwnWaiters)+clients.Paused)
	w.field("tracking_clients", w.Data.Tracking.Clients)
	w.field("pubsub_clients", clients.Subscribed)
	w.field("total_blocking_keys", w.Data.AwaitedKeys)
	w.field("total_blocking_keys_on_nokey", w.Data.KeysAwaitedIfMissing)
	pause := w.Cluster.Shared().Pause
	w.field("paused_actions", [...]string{"none", "write", "all"}[pause.Mode])
	w.field("paused_timeout_milliseconds", max(pause.UntilMs-time.Now().UnixMilli(), 0))
}

func (w *infoWriter) persistenceSection() {
	w.field("loading", w.Cluster.Stranded())
	w.field("async_loading", 0)
	w.field("rdb_changes_since_last_save", w.Data.Changes)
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
	w.field("expired_keys", w.Data.ExpiredKeys)
	w.field("expired_fields", w.Data.ExpiredFields)
	w.field("evicted_keys", w.Data.EvictedKeys)
	w.field("evicted_clients", w.Stats.EvictedClients.Load())
	w.field("evicted_scripts", w.Data.Scripts.EvictedScripts)
	w.field("redelivery_held", w.Data.Redelivery.Held)
	w.field("redelivery_held_bytes", w.Data.Redelivery.HeldBytes)
	w.field("redelivered_elements", w.Data.Redelivery.Returned)
	w.Denials.writeCounts(w)
	w.field("pubsub_channels", w.Data.Subscribed[pubsub.Channel])
	w.field("pubsub_patterns", w.Data.Subscribed[pubsub.Pattern])
	w.field("pubsubshard_channels", w.Data.Subscribed[pubsub.Shard])
	w.field("tracking_total_keys", w.Data.Tracking.Keys)
	w.field("tracking_total_items", w.Data.Tracking.Items)
	w.field("tracking_total_prefixes", w.Data.Tracking.Prefixes)
}

func (w *infoWriter) replicationSection() {
	if w.Cluster.Stranded() { // a load balancer's check looks for a master
		w.field("role", "slave")
		w.field("master_link_status", "down")
	} else {
		w.field("role", "master")
	}
	w.field("connected_slaves", 0)
	w.field("master_repl_offset", w.Report.CommitIndex)
}

func (w *infoWriter) raftSection() {
	r := w.Report
	w.field("raft_node_id", r.NodeID)
	w.field("raft_cluster_id", r.ClusterID)
	w.field("raft_state", r.State)
	w.field("raft_leader_id", r.LeaderID)
	w.field("raft_term", r.Term)
	w.field("raft_attached", r.Attached)
	w.field("raft_ready", r.Ready)
	w.field("raft_may_vote", r.MayVote)
	w.field("raft_voters", r.Voters)
	w.field("raft_entry_format", r.EntryFormat)
	w.field("raft_entry_format_held_by", r.FormatHeldBy)
	w.field("raft_first_index", r.FirstIndex)
	w.field("raft_last_index", r.LastIndex)
	w.field("raft_commit_index", r.CommitIndex)
	w.field("raft_applied_index", w.Data.Index)
	w.field("raft_snapshot_index", r.SnapshotIndex)
	w.field("raft_blocked_clients", w.Data.Waiters)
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
	for db, keys := range w.Data.Keys {
		if keys > 0 {
			w.field("db"+strconv.Itoa(db), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0,keys_with_volatile_items=%d", keys, w.Data.Expiring[db], w.Data.Timed[db]))
		}
	}
}
