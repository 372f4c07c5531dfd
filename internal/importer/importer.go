// Package importer copies a Redis or Valkey into Baton, in one of three ways: Run
// reads a live server with plain commands, RunFile reads its RDB file, and Follow
// attaches to it as a replica. The source is only read.
//
// Invariant: under Run and RunFile a key appears under its real name whole or not
// at all. One that takes several commands is built under a staging name that
// expires by itself, and then renamed. Under Follow the target runs each command
// of the source once and in order, up to the first that it cannot.
package importer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/maphash"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"baton/fsm/keyspace"
)

const (
	// scanKeys is about how many keys share their round trips.
	scanKeys = 1000
	// defaultValueBytes is Baton's limit on a value, for a user who may not ask for it.
	defaultValueBytes = 64 << 20
	// shownNameBytes is how much of a name a problem quotes.
	shownNameBytes = 200
)

// Options describe an import.
type Options struct {
	// Source and Target must speak RESP2 and never retry a command. A file needs no Source.
	Source, Target *redis.Client
	// Replace allows overwriting what the target has.
	Replace bool
	// Checked is told how many bytes of an RDB file are checked, before any key is copied.
	Checked func(sizeBytes int64)
	// Progress is told how many keys are dealt with, of about how many.
	Progress func(done, total int64)
	// Problem is told of each thing that is not copied.
	Problem func(what string, why error)
}

// Result counts what an import did.
type Result struct {
	Keys, Libraries int64 // copied
	Unchanged       int64 // keys and libraries that the target already had, and equal
	Vanished        int64 // keys that expired or were deleted before their turn
	Problems        int64
}

type importer struct {
	Options
	result      Result
	done, total int64

	stagingPrefix string
	staged        int64
	seed          maphash.Seed
	maxValueBytes int
	// exactExpiry says that the source has PEXPIRETIME, which came with Redis 7.
	exactExpiry bool
	// fieldsExpire says that the source may have hash fields with expiry times, and that the target can.
	fieldsExpire bool
}

func newImporter(o Options) *importer {
	return &importer{Options: o, stagingPrefix: "baton-import:" + rand.Text() + ":", seed: maphash.MakeSeed()}
}

// database is one database at both ends.
type database struct {
	*importer
	number         int
	source, target *redis.Conn
}

// Run copies every database and function library. An error means that it
// stopped early; the Result holds either way.
func Run(ctx context.Context, o Options) (Result, error) {
	im := newImporter(o)
	numbers, err := im.survey(ctx)
	if err == nil {
		err = im.copyLibraries(ctx)
	}
	for i := 0; i < len(numbers) && err == nil; i++ {
		err = im.inTarget(ctx, numbers[i], func(db *database) error { return db.copyAll(ctx) })
	}
	return im.result, err
}

// readBothEnds asks both for INFO, and refuses a source that cannot be copied.
func (im *importer) readBothEnds(ctx context.Context) (source, target info, err error) {
	if source, err = readInfo(ctx, im.Source); err == nil {
		target, err = readInfo(ctx, im.Target)
	}
	switch id := target.fields["raft_cluster_id"]; {
	case err != nil:
	case id != "" && id == source.fields["raft_cluster_id"]:
		err = errors.New("the source and the target are the same cluster")
	case source.fields["cluster_enabled"] == "1" || source.fields["redis_mode"] == "sentinel" || source.fields["server_mode"] == "sentinel":
		err = errors.New("the source is a Sentinel or one shard of a Redis Cluster: give a server that holds all the data")
	}
	return source, target, err
}

// survey learns about both ends, and returns the databases to copy.
func (im *importer) survey(ctx context.Context) ([]int, error) {
	source, _, err := im.readBothEnds(ctx)
	if err != nil {
		return nil, err
	}
	im.learnLimits(ctx)
	im.exactExpiry = im.Source.Do(ctx, "PEXPIRETIME", im.stagingPrefix).Err() == nil
	var numbers []int
	for _, db := range source.databases {
		if !im.expectDatabase(db.number, db.counts["keys"]) {
			continue
		}
		numbers = append(numbers, db.number)
		if db.counts["subexpiry"]+db.counts["keys_with_volatile_items"] == 0 {
			continue
		}
		err := im.Target.Do(ctx, "HPEXPIRETIME", im.stagingPrefix, "FIELDS", 1, "").Err()
		if im.fieldsExpire = err == nil; err != nil {
			im.problem("the expiry times of hash fields in database "+strconv.Itoa(db.number), fmt.Errorf("those fields will stay: %w", err))
		}
	}
	return numbers, nil
}

func (im *importer) learnLimits(ctx context.Context) {
	im.maxValueBytes = defaultValueBytes
	if limit, err := strconv.Atoi(im.Target.ConfigGet(ctx, "proto-max-bulk-len").Val()["proto-max-bulk-len"]); err == nil {
		im.maxValueBytes = limit
	}
}

// expectDatabase notes that a database has keys, and reports whether they can be copied.
func (im *importer) expectDatabase(number int, keys int64) bool {
	if number >= keyspace.Databases {
		im.problem("database "+strconv.Itoa(number), fmt.Errorf("it has %d keys, but Baton's databases are 0 to %d", keys, keyspace.Databases-1))
		return false
	}
	im.total += keys
	return true
}

func (im *importer) problem(what string, why error) {
	im.result.Problems++
	im.Problem(what, why)
}

// advance notes that keys are dealt with.
func (im *importer) advance(keys int) {
	im.done += int64(keys)
	im.Progress(im.done, im.total)
}

// inTarget calls work with a connection to one of the target's databases.
func (im *importer) inTarget(ctx context.Context, number int, work func(*database) error) error {
	db := &database{importer: im, number: number, target: im.Target.Conn()}
	defer db.target.Close()
	if err := db.target.Select(ctx, number).Err(); err != nil {
		return fmt.Errorf("cannot select the target's database %d: %w", number, err)
	}
	return work(db)
}

func (db *database) copyAll(ctx context.Context) error {
	db.source = db.Source.Conn()
	defer db.source.Close()
	if err := db.source.Select(ctx, db.number).Err(); err != nil {
		return fmt.Errorf("the source: %w", err)
	}
	for cursor := uint64(0); ; {
		names, next, err := db.source.Scan(ctx, cursor, "", scanKeys).Result()
		if err != nil {
			return fmt.Errorf("the source: %w", err)
		}
		if err := db.copyKeys(ctx, names); err != nil {
			return err
		}
		db.advance(len(names))
		if cursor = next; cursor == 0 {
			return nil
		}
	}
}

// info is a reply to INFO.
type info struct {
	fields    map[string]string
	databases []databaseInfo
}

// keys counts those of all databases.
func (i info) keys() (count int64) {
	for _, db := range i.databases {
		count += db.counts["keys"]
	}
	return count
}

type databaseInfo struct {
	number int
	counts map[string]int64
}

func readInfo(ctx context.Context, client *redis.Client) (info, error) {
	text, err := client.Info(ctx).Result()
	if err != nil {
		return info{}, fmt.Errorf("INFO at %s: %w", client.Options().Addr, err)
	}
	parsed := info{fields: map[string]string{}}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		parsed.fields[name] = value
		if number, err := strconv.Atoi(strings.TrimPrefix(name, "db")); err == nil {
			db := databaseInfo{number: number, counts: map[string]int64{}}
			for pair := range strings.SplitSeq(value, ",") {
				name, count, _ := strings.Cut(pair, "=")
				db.counts[name], _ = strconv.ParseInt(count, 10, 64) // the ones that matter are numbers
			}
			parsed.databases = append(parsed.databases, db)
		}
	}
	return parsed, nil
}

// quote keeps a name from being taken for anything else on a terminal.
func quote(name string) string {
	if len(name) > shownNameBytes {
		return strconv.Quote(name[:shownNameBytes]) + "..."
	}
	return strconv.Quote(name)
}

func describeKey(name string, database int) string {
	return fmt.Sprintf("key %s in database %d", quote(name), database)
}
