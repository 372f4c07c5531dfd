package observe

import (
	"fmt"
	"strconv"

	"baton/internal/capacity"
	"baton/internal/measure"
	"baton/internal/resp"
)

func (w *infoWriter) memorySection() {
	usedBytes := w.Data.UsedBytes
	w.size("used_memory", usedBytes)
	residentBytes, known := measure.ResidentBytes()
	if known {
		w.size("used_memory_rss", residentBytes)
	}
	peakBytes := w.Stats.samples.peak(usedBytes)
	w.size("used_memory_peak", peakBytes)
	w.field("used_memory_peak_perc", fmt.Sprintf("%.2f%%", percentOfPeak(usedBytes, peakBytes)))
	if machineBytes := capacity.MemoryBytes(); machineBytes != 0 {
		w.size("total_system_memory", machineBytes)
	}
	scripts := w.Data.Scripts
	w.field("used_memory_scripts_eval", scripts.ScriptBytes)
	w.field("number_of_cached_scripts", scripts.Scripts)
	w.field("number_of_functions", scripts.Functions)
	w.field("number_of_libraries", scripts.Libraries)
	w.field("used_memory_functions", scripts.LibraryBytes)
	w.size("used_memory_scripts", int64(scripts.ScriptBytes+scripts.LibraryBytes))
	limits := w.Cluster.Shared().Settings.Limits
	w.size("maxmemory", limits.MaxMemoryBytes)
	w.field("maxmemory_policy", limits.Eviction)
	if known {
		w.field("mem_fragmentation_ratio", fmt.Sprintf("%.2f", ratio(residentBytes, usedBytes)))
		w.field("mem_fragmentation_bytes", residentBytes-usedBytes)
	}
	w.field("mem_clients_normal", w.Clients().MemoryBytes)
}

// MemoryStats writes the reply to MEMORY STATS.
func (info *Info) MemoryStats(out *resp.Writer, facts *Facts) {
	usedBytes, keys := facts.Data.UsedBytes, int64(0)
	for _, count := range facts.Data.Keys {
		keys += int64(count)
	}
	peakBytes := info.Stats.samples.peak(usedBytes)
	fields, count := resp.Writer{RESP3: out.RESP3}, 0
	number := func(name string, n int64) { fields.BulkString(name); fields.Int64(n); count++ }
	fraction := func(name string, x float64) { fields.BulkString(name); fields.Double(x); count++ }
	number("peak.allocated", peakBytes)
	number("total.allocated", usedBytes)
	number("clients.slaves", 0)
	number("clients.normal", info.Clients().MemoryBytes)
	number("keys.count", keys)
	number("keys.bytes-per-key", usedBytes/max(keys, 1))
	number("dataset.bytes", usedBytes)
	fraction("peak.percentage", percentOfPeak(usedBytes, peakBytes))
	if residentBytes, known := measure.ResidentBytes(); known {
		fraction("fragmentation", ratio(residentBytes, usedBytes))
		number("fragmentation.bytes", residentBytes-usedBytes)
	}
	out.Map(count)
	out.Buf = append(out.Buf, fields.Buf...)
}

func ratio(a, b int64) float64 { return float64(a) / float64(max(b, 1)) }

func percentOfPeak(usedBytes, peakBytes int64) float64 {
	return 100 * ratio(max(usedBytes, 1), peakBytes)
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
