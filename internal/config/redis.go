package config

import (
	"fmt"
	"slices"
	"strings"
)

// redisKeys says what takes the place of the keys of redis.conf. A key that ends in * is a prefix.
var redisKeys = []struct{ keys, advice string }{
	{"port bind tls-port", "write listen = HOST:PORT"},
	{"tls-cert-file", "write tls-cert"},
	{"tls-key-file", "write tls-key"},
	{"tls-ca-cert-file tls-auth-clients", "write tls-ca to require client certificates"},
	{"tls-replication tls-cluster masterauth masteruser primaryauth primaryuser", "nodes know each other by peer-tls-cert, peer-tls-key and peer-tls-ca"},
	{"loglevel", "write log-level"},
	{"logfile syslog-*", "the log goes to standard error"},
	{"protected-mode", "beyond loopback a node needs a password and peer TLS, or the line insecure"},
	{"replicaof slaveof sentinel cluster-* repl-* replica-* slave-* min-replicas-*", "list the nodes in peers, and they replicate and fail over by themselves"},
	{"appendonly appendfsync appendfilename appenddirname aof-* auto-aof-* no-appendfsync-on-rewrite save dbfilename rdb* stop-writes-on-bgsave-error",
		"remove it, since every write is on disk in dir before its reply"},
	{"user aclfile acl-pubsub-default rename-command", "make users with ACL SETUSER, which the cluster remembers"},
	{"daemonize supervised pidfile", "remove it, since a node stays in the foreground"},
	{"timeout tcp-keepalive", "set it with CONFIG SET, which the cluster remembers"},
	{"include loadmodule databases tcp-backlog io-threads* hz dynamic-hz active* lazyfree-* hash-max-* list-max-* list-compress-depth " +
		"set-max-* zset-max-* hll-* stream-node-max-bytes lua-time-limit busy-reply-threshold maxmemory-samples always-show-logo", "remove it"},
}

func redisAdvice(key string) string {
	for _, row := range redisKeys {
		for known := range strings.FieldsSeq(row.keys) {
			if prefix, wild := strings.CutSuffix(known, "*"); key == known || wild && strings.HasPrefix(key, prefix) {
				return row.advice
			}
		}
	}
	return ""
}

// RedisHint explains a key or a flag that is Redis's and not Baton's. It is empty for any other.
func RedisHint(key string) string {
	if advice := redisAdvice(key); advice != "" {
		return fmt.Sprintf("%s is a setting of Redis that Baton does not have: %s", key, advice)
	}
	return ""
}

// checkNotRedis refuses a file with keys of Redis, and says what to do about several of them at once.
func checkNotRedis(path string, lines []line, isFlag func(key string) bool) error {
	const shown = 8
	var foreign []line
	for _, l := range lines {
		if !isFlag(l.key) && redisAdvice(l.key) != "" && !slices.ContainsFunc(foreign, func(other line) bool { return other.key == l.key }) {
			foreign = append(foreign, l)
		}
	}
	switch len(foreign) {
	case 0:
		return nil
	case 1:
		return fmt.Errorf("%s line %d: %s", path, foreign[0].number, RedisHint(foreign[0].key))
	}
	var text strings.Builder
	for _, l := range foreign[:min(len(foreign), shown)] {
		fmt.Fprintf(&text, "\n  line %d, %s: %s", l.number, l.key, redisAdvice(l.key))
	}
	if len(foreign) > shown {
		fmt.Fprintf(&text, "\n  and %d more", len(foreign)-shown)
	}
	return fmt.Errorf("%s looks like a redis.conf, which Baton does not read:%s\nWrite a file whose keys are the flags of this command", path, &text)
}
