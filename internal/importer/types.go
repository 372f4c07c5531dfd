package importer

import (
	"slices"
	"strconv"
)

// kind is how to read one type of value.
type kind struct {
	lengthCommand string
	read          func(*walk)
}

func kindOf(typeName string) kind {
	switch typeName {
	case "string": // bitmaps and HyperLogLogs too
		return kind{"STRLEN", readString}
	case "list":
		return kind{"LLEN", readList}
	case "set":
		return kind{"SCARD", func(w *walk) { readUnordered(w, "SSCAN", "SADD", 1) }}
	case "hash":
		return kind{"HLEN", func(w *walk) { readUnordered(w, "HSCAN", "HSET", 2) }}
	case "zset": // geospatial indexes too
		return kind{"ZCARD", readSortedSet}
	case "stream":
		return kind{"XLEN", readStream}
	}
	return kind{}
}

func readString(w *walk) {
	if w.key.length > int64(w.maxValueBytes) {
		w.fail(w.errTooLarge())
		return
	}
	if w.key.length <= pageBytes {
		value := w.ask("GET", w.name)
		w.note(value)
		w.write("SET", w.key.staging, value)
		return
	}
	for start := int64(0); ; start += pageBytes {
		piece := text(w.ask("GETRANGE", w.name, start, start+pageBytes-1))
		if start == 0 && piece == "" {
			w.fail(errVanished)
		}
		w.note(start, piece)
		w.write("APPEND", w.key.staging, piece)
		if len(piece) < pageBytes {
			return
		}
	}
}

// readRanked pages through a list or a sorted set, whose elements take width items of a reply.
func readRanked(w *walk, width int, page func(first, last int64) any, take func(rank int64, element []any)) {
	for rank, count := int64(0), w.key.pageElements(); ; {
		// One more than a page is asked for, so that a key of just one page takes one read.
		items := list(page(rank, rank+count))
		for element := range slices.Chunk(items, width) {
			take(rank, element)
			rank++
		}
		if rank == 0 {
			w.fail(errVanished)
		}
		if int64(len(items)/width) <= count {
			return
		}
	}
}

func readList(w *walk) {
	page := func(first, last int64) any { return w.ask("LRANGE", w.name, first, last) }
	readRanked(w, 1, page, func(rank int64, element []any) {
		w.note(rank, element[0])
		w.add("RPUSH", element[0])
	})
}

func readSortedSet(w *walk) {
	page := func(first, last int64) any { return w.ask("ZRANGE", w.name, first, last, "WITHSCORES") }
	readRanked(w, 2, page, func(_ int64, element []any) {
		member, spelled := element[0], text(item(element, 1))
		score, err := strconv.ParseFloat(spelled, 64)
		if w.fail(err); score == 0 {
			score = 0 // servers differ in whether they keep the sign of a zero
		}
		w.note(member, strconv.FormatFloat(score, 'x', -1, 64)) // and in how they spell a score
		w.add("ZADD", spelled, member)
	})
}

// readUnordered scans a set or a hash, whose elements take width items of a reply.
func readUnordered(w *walk, scanCommand, addCommand string, width int) {
	for cursor, found := "0", false; w.err == nil; {
		reply := w.ask(scanCommand, w.name, cursor, "COUNT", w.key.pageElements())
		for element := range slices.Chunk(list(item(reply, 1)), width) {
			found = true
			w.note(element...)
			w.add(addCommand, element...)
		}
		if isHash := width == 2; isHash && w.fieldsExpire {
			readFieldExpiries(w, list(item(reply, 1)))
		}
		if cursor = text(item(reply, 0)); cursor == "0" {
			if !found {
				w.fail(errVanished)
			}
			return
		}
	}
}

// readFieldExpiries reads the expiry times of a page of a hash's names and values.
func readFieldExpiries(w *walk, page []any) {
	var fields []any
	for pair := range slices.Chunk(page, 2) {
		fields = append(fields, pair[0])
	}
	if fields == nil {
		return
	}
	for i, reply := range list(w.ask(append([]any{"HPEXPIRETIME", w.name, "FIELDS", len(fields)}, fields...)...)) {
		if atMs, _ := reply.(int64); atMs > 0 {
			w.note("expiry", item(fields, i), atMs)
			w.write("HPEXPIREAT", w.key.staging, atMs, "FIELDS", "1", item(fields, i))
		}
	}
}
