package commandgen

type table struct {
	family    Family
	templates []template
}

func tables() []table {
	return []table{
		{Strings, stringTemplates()},
		{Bitmaps, bitmapTemplates()},
		{HyperLogLogs, hyperLogLogTemplates()},
		{Lists, listTemplates()},
		{Hashes, hashTemplates()},
		{Sets, setTemplates()},
		{SortedSets, sortedSetTemplates()},
		{Places, placeTemplates()},
		{Streams, streamTemplates()},
		{Keys, keyTemplates()},
		{Sorting, sortTemplates()},
		{Scripts, scriptTemplates()},
	}
}

const scanOptions = "[MATCH %pattern] [COUNT %digit]"

const expiry = "EX %seconds|PX %ms|EXAT %unixtime|PXAT %unixms"

func stringTemplates() []template {
	return []template{
		{often, "SET %string %value [NX|XX] [GET] [KEEPTTL|" + expiry + "]", 0},
		{sometimes, "SET %string %value PX %briefms", Diverging},
		{sometimes, "SET %string %value IFEQ %value [GET] [KEEPTTL|" + expiry + "]", Recent},
		{sometimes, "DELIFEQ %string %value", Recent},
		{sometimes, "MSETEX (1|2 %string %value) %string %value [NX|XX] [KEEPTTL|" + expiry + "]", Recent},
		{sometimes, "(SETNX|GETSET|APPEND) %string %value", 0},
		{sometimes, "(SETEX %string %seconds|PSETEX %string %ms) %value", 0},
		{sometimes, "(MSET|MSETNX) {%string %value}", 0},
		{often, "(GET|GET|STRLEN|GETDEL) %string", 0},
		{sometimes, "GETEX %string [PERSIST|" + expiry + "]", 0},
		{sometimes, "MGET {%string}", 0},
		{sometimes, "(GETRANGE|SUBSTR) %string %index %index", 0},
		{sometimes, "SETRANGE %string %offset %value", 0},
		{sometimes, "(INCR|DECR) %string", 0},
		{sometimes, "(INCRBY|DECRBY) %string %int", 0},
		{sometimes, "INCRBYFLOAT %string %float", 0},
		{sometimes, "LCS %string %string [LEN|IDX [MINMATCHLEN %count] [WITHMATCHLEN]]", 0},
	}
}

func bitmapTemplates() []template {
	return []template{
		{often, "SETBIT %bitmap %offset (0|1|1)", 0},
		{sometimes, "GETBIT %bitmap %offset", 0},
		{sometimes, "BITCOUNT %bitmap [%index %index [BYTE|BIT]]", 0},
		{sometimes, "BITPOS %bitmap (0|1) [%index [%index [BYTE|BIT]]]", 0},
		{sometimes, "BITOP ((AND|OR|XOR) %bitmap {%bitmap|%string}|NOT %bitmap %bitmap)", 0},
		{sometimes, "BITFIELD %bitmap {GET %width %offset|[OVERFLOW (WRAP|SAT|FAIL)] (SET|INCRBY) %width (%offset|#2) %int}", 0},
		{sometimes, "BITFIELD_RO %bitmap {GET %width %offset}", 0},
	}
}

func hyperLogLogTemplates() []template {
	return []template{
		{sometimes, "PFADD %hll [{%member}]", 0},
		{sometimes, "PFCOUNT {%hll}", 0},
		{sometimes, "PFMERGE {%hll}", 0},
	}
}

func listTemplates() []template {
	const end, counted = " (LEFT|RIGHT)", " (1 %list|2 %list %list)"
	return []template{
		{often, "LPUSH %list {%value}", 0},
		{often, "RPUSH %list {%value}", 0},
		{sometimes, "(LPUSHX|RPUSHX) %list {%value}", 0},
		{often, "(LPOP|RPOP) %list [%count]", 0},
		{sometimes, "LLEN %list", 0},
		{sometimes, "LINDEX %list %index", 0},
		{often, "LRANGE %list (0 -1|%index %index)", 0},
		{sometimes, "LTRIM %list %index %index", 0},
		{sometimes, "(LSET|LREM) %list %index %value", 0},
		{sometimes, "LINSERT %list (BEFORE|AFTER) %value %value", 0},
		{sometimes, "LPOS %list %value [RANK %index] [COUNT %count] [MAXLEN %count]", 0},
		{sometimes, "RPOPLPUSH %list %list", 0},
		{sometimes, "LMOVE %list %list" + end + end, 0},
		{sometimes, "LMPOP" + counted + end + " [COUNT %count]", 0},
		{often, "(BLPOP|BRPOP) %list [%list] %timeout", Blocking},
		{sometimes, "BRPOPLPUSH %list %list %timeout", Blocking},
		{sometimes, "BLMOVE %list %list" + end + end + " %timeout", Blocking},
		{sometimes, "BLMPOP %timeout" + counted + end + " [COUNT %count]", Blocking},
	}
}

func hashTemplates() []template {
	const (
		fields = " FIELDS (1|2 %member|4 %member %member %member) %member"
		pairs  = " FIELDS (1|2 %member %value) %member %value"
	)
	return []template{
		{often, "(HSET|HSET|HMSET) %hash {%member %value}", 0},
		{sometimes, "HSETNX %hash %member %value", 0},
		{often, "(HGET|HEXISTS|HSTRLEN) %hash %member", 0},
		{sometimes, "HMGET %hash {%member}", 0},
		{sometimes, "HDEL %hash {%member}", 0},
		{sometimes, "HLEN %hash", 0},
		{sometimes, "HINCRBY %hash %member %int", 0},
		{sometimes, "HINCRBYFLOAT %hash %member %float", 0},
		{sometimes, "(HGETALL|HKEYS|HVALS) %hash", Unordered},
		{sometimes, "HRANDFIELD %hash [%index [WITHVALUES]]", Random},
		{sometimes, "HSCAN %hash 0 " + scanOptions + " [NOVALUES]", Random},
		{often, "HSETEX %hash [NX|XX|XX] [FNX|FXX] [KEEPTTL|" + expiry + "]" + pairs, Recent},
		{sometimes, "HSETEX %hash PX %briefms" + pairs, Recent | Diverging},
		{sometimes, "HGETEX %hash [PERSIST|" + expiry + "]" + fields, Recent},
		{sometimes, "(HGETDEL|HPERSIST) %hash" + fields, Recent},
		{sometimes, "(HEXPIRE %hash %seconds|HPEXPIRE %hash %ms) [NX|XX]" + fields, Recent},
		{often, "(HEXPIREAT %hash %unixtime|HPEXPIREAT %hash %unixms) [NX|XX|GT|LT]" + fields, Recent},
		{sometimes, "HPEXPIRE %hash %briefms [NX|XX|GT|LT]" + fields, Recent | TimeDependent | Diverging},
		{often, "(HTTL|HPTTL|HEXPIRETIME|HPEXPIRETIME) %hash" + fields, Recent | TimeDependent},
	}
}

func setTemplates() []template {
	return []template{
		{often, "SADD %set {%member}", 0},
		{sometimes, "SREM %set {%member}", 0},
		{sometimes, "SCARD %set", 0},
		{sometimes, "SISMEMBER %set %member", 0},
		{sometimes, "SMISMEMBER %set {%member}", 0},
		{sometimes, "SMOVE %set %set %member", 0},
		{sometimes, "SMEMBERS %set", Unordered},
		{sometimes, "(SINTER|SUNION|SDIFF) {%set}", Unordered},
		{sometimes, "(SINTERSTORE|SUNIONSTORE|SDIFFSTORE) %set {%set}", 0},
		{sometimes, "SINTERCARD (1 %set|2 %set %set) [LIMIT %count]", 0},
		{sometimes, "SRANDMEMBER %set [%index]", Random},
		{sometimes, "SPOP %set [%count]", Random | Diverging},
		{sometimes, "SSCAN %set 0 " + scanOptions, Random},
	}
}

func sortedSetTemplates() []template {
	const (
		counted  = " (1 %zset|2 %zset (%zset|%set))"
		weighted = " (1 %zset [WEIGHTS %float]|2 %zset (%zset|%set) [WEIGHTS %float %score]) [AGGREGATE (SUM|MIN|MAX)]"
		limit    = " [LIMIT %count %index]"
		ranges   = " (%index %index [REV]|(%min %max BYSCORE|%max %min BYSCORE REV)" + limit + ")"
		// Ranges by name are defined only where all scores are equal.
		names = " zset:names"
	)
	return []template{
		{often, "ZADD %zset {%score %member}", 0},
		{often, "ZADD %zset [NX|XX] [GT|LT] [CH] ({%score %member}|INCR %score %member)", 0},
		{sometimes, "ZINCRBY %zset %score %member", 0},
		{sometimes, "(ZREM|ZMSCORE) %zset {%member}", 0},
		{sometimes, "ZCARD %zset", 0},
		{sometimes, "ZSCORE %zset %member", 0},
		{sometimes, "(ZRANK|ZREVRANK) %zset %member [WITHSCORE]", 0},
		{sometimes, "(ZCOUNT|ZREMRANGEBYSCORE) %zset %min %max", 0},
		{sometimes, "ZREMRANGEBYRANK %zset %index %index", 0},
		{often, "ZRANGE %zset" + ranges + " [WITHSCORES]", 0},
		{sometimes, "ZRANGESTORE %zset %zset" + ranges, 0},
		{sometimes, "ZREVRANGE %zset %index %index [WITHSCORES]", 0},
		{sometimes, "(ZRANGEBYSCORE %zset %min %max|ZREVRANGEBYSCORE %zset %max %min) [WITHSCORES]" + limit, 0},
		{sometimes, "(ZPOPMIN|ZPOPMAX) %zset [%count]", 0},
		{sometimes, "ZMPOP" + counted + " (MIN|MAX) [COUNT %count]", 0},
		{sometimes, "(ZUNION|ZINTER)" + weighted + " [WITHSCORES]", 0},
		{sometimes, "(ZUNIONSTORE|ZINTERSTORE) %zset" + weighted, 0},
		{sometimes, "(ZDIFF" + counted + " [WITHSCORES]|ZDIFFSTORE %zset" + counted + ")", 0},
		{sometimes, "ZINTERCARD" + counted + " [LIMIT %count]", 0},
		{sometimes, "ZRANDMEMBER %zset [%index [WITHSCORES]]", Random},
		{sometimes, "ZSCAN %zset 0 " + scanOptions, Random},
		{sometimes, "(BZPOPMIN|BZPOPMAX) %zset [%zset] %timeout", Blocking},
		{sometimes, "BZMPOP %timeout" + counted + " (MIN|MAX) [COUNT %count]", Blocking},
		{sometimes, "ZADD" + names + " NX 0 %member 0 %member 0 %member", 0},
		{sometimes, "(ZLEXCOUNT|ZREMRANGEBYLEX)" + names + " %lexmin %lexmax", 0},
		{sometimes, "(ZRANGEBYLEX" + names + " %lexmin %lexmax|ZREVRANGEBYLEX" + names + " %lexmax %lexmin)" + limit, 0},
		{sometimes, "ZRANGE" + names + " (%lexmin %lexmax BYLEX|%lexmax %lexmin BYLEX REV)" + limit, 0},
	}
}

func placeTemplates() []template {
	const (
		// No two towns are ever in one place, where their order would be free.
		place = "12.4964 41.9028 rome|12.51 41.89 rome|2.3522 48.8566 paris|178.44 -18.14 suva|-171.76 -13.83 apia" +
			"|-62.35 82.5 alert|-78.47 -0.18 quito"
		point   = " %longitude %latitude"
		picks   = " [ASC|DESC] [COUNT %digit [ANY]]"
		details = picks + " [WITHCOORD] [WITHDIST] [WITHHASH]"
		area    = " (FROMMEMBER %town|FROMLONLAT" + point + ") (BYRADIUS %length|BYBOX %length %length) %unit"
		// Valkey finds nothing in a polygon whose center is near a pole.
		vertex  = " (-78.5|-62|0|2.35|12.5|40) (-18|-0.2|41.9|48.8|60)"
		polygon = " BYPOLYGON (3|4" + vertex + ")" + vertex + vertex + vertex
		stores  = "(GEORADIUS %geo" + point + "|GEORADIUSBYMEMBER %geo %town) %length %unit"
	)
	return []template{
		{often, "GEOADD %geo [NX|XX] [CH] {" + place + "}", 0},
		{sometimes, "(GEOPOS|GEOHASH) %geo [{%town}]", 0},
		{sometimes, "GEODIST %geo %town %town [%unit]", 0},
		{often, "GEOSEARCH %geo" + area + details, 0},
		{sometimes, "GEOSEARCH %geo" + polygon + details, Recent},
		{sometimes, "GEOSEARCHSTORE %geo %geo" + area + picks, 0},
		{sometimes, "(GEORADIUS_RO %geo" + point + "|GEORADIUSBYMEMBER_RO %geo %town) %length %unit" + details, 0},
		{sometimes, stores + " (" + details + "|" + picks + " STORE %geo)", 0},
		// The last digit of a distance depends on the server's maths library.
		{rarely, "(GEOSEARCHSTORE %geo %geo" + area + " STOREDIST|" + stores + " STOREDIST %geo)", Diverging},
	}
}

func streamTemplates() []template {
	const (
		trim      = "((MAXLEN [=] (%count|20)|MINID [=] %id)|(MAXLEN ~ %count|MINID ~ %id) [LIMIT %count])"
		streams   = " STREAMS (%stream (0|%id|$)|%stream %stream %id $)"
		readGroup = "XREADGROUP GROUP %group %worker [COUNT %count] [NOACK]"
		claimer   = " %stream %group %worker"
	)
	return []template{
		{often, "XADD %stream %newid {%member %value}", 0},
		{sometimes, "XADD %stream [NOMKSTREAM] " + trim + " (%newid|%id) %member %value", 0},
		{sometimes, "XADD stream:auto [MAXLEN ~ %count] * %member %value", TimeDependent | Diverging},
		{sometimes, "XTRIM %stream " + trim, 0},
		{sometimes, "XDEL %stream {%id}", 0},
		{sometimes, "XLEN %stream", 0},
		{sometimes, "(XRANGE %stream (-|%bound) (+|%bound)|XREVRANGE %stream (+|%bound) (-|%bound)) [COUNT %count]", 0},
		{sometimes, "XSETID %stream %id [ENTRIESADDED (%count|1000)] [MAXDELETEDID %id]", 0},
		{sometimes, "XREAD [COUNT %count]" + streams, 0},
		{rarely, "XREAD STREAMS %stream +", 0},
		{sometimes, "XREAD BLOCK (0|%briefms)" + streams, Blocking},
		{often, "XGROUP CREATE %stream %group (0|$|%id) [MKSTREAM] [ENTRIESREAD %count]", 0},
		{sometimes, "XGROUP (SETID %stream %group (0|$|%id) [ENTRIESREAD %count]|DESTROY %stream %group)", 0},
		{sometimes, "XGROUP (CREATECONSUMER|DELCONSUMER)" + claimer, 0},
		{often, readGroup + " STREAMS (%stream >|%stream >|%stream (0|%id)|%stream %stream > >)", 0},
		{sometimes, readGroup + " BLOCK (0|%briefms) STREAMS %stream >", Blocking},
		{sometimes, "XACK %stream %group {%id}", 0},
		{sometimes, "XPENDING %stream %group", 0},
		{sometimes, "XPENDING %stream %group [IDLE %briefms] (-|%bound) (+|%bound) %count [%worker]", TimeDependent},
		{sometimes, "XCLAIM" + claimer + " (0|0|%ms) {%id} [RETRYCOUNT %count] [FORCE] [JUSTID] [LASTID %id]", 0},
		{sometimes, "XCLAIM" + claimer + " %briefms {%id} [IDLE %briefms|TIME %unixms]", TimeDependent | Diverging},
		{sometimes, "XAUTOCLAIM" + claimer + " (0|0|%ms) (-|%bound) [COUNT %count] [JUSTID]", 0},
		{sometimes, "XINFO GROUPS %stream", 0},
		{sometimes, "XINFO (CONSUMERS %stream %group|STREAM %stream [FULL [COUNT %count]])", TimeDependent | Random},
	}
}

func keyTemplates() []template {
	return []template{
		{often, "(DEL|UNLINK) %key [%key]", 0},
		{sometimes, "(EXISTS|TOUCH) {%key}", 0},
		{sometimes, "TYPE %key", 0},
		{sometimes, "(RENAME|RENAMENX) (%key %key|%list %list|%zset %zset|%stream %stream)", 0},
		{sometimes, "COPY (%key %key|%hash %hash|%set %set|%stream %stream) [DB %db] [REPLACE]", 0},
		{sometimes, "MOVE %key (0|1)", 0},
		{sometimes, "DUMP %key", Random},
		{sometimes, "RESTORE (restored|%string) (0|%ms|%unixms ABSTTL) %payload [REPLACE] [IDLETIME %count|FREQ %count]", 0},
		{sometimes, "(EXPIRE %key %seconds|PEXPIRE %key %ms) [NX|XX]", 0},
		{sometimes, "(EXPIREAT %key %unixtime|PEXPIREAT %key %unixms) [NX|XX|GT|LT]", 0},
		{sometimes, "PEXPIRE %key %briefms [NX|XX|GT|LT]", TimeDependent | Diverging},
		{sometimes, "PERSIST %key", 0},
		{sometimes, "(TTL|PTTL|EXPIRETIME|PEXPIRETIME) %key", TimeDependent},
		{sometimes, "DBSIZE", TimeDependent}, // it counts expired keys until they are removed
		{sometimes, "KEYS %pattern", Unordered},
		{sometimes, "RANDOMKEY", Random},
		{sometimes, "SCAN 0 " + scanOptions + " [TYPE %type]", Random},
		{sometimes, "(OBJECT (ENCODING|REFCOUNT|IDLETIME|FREQ) %key|MEMORY USAGE %key [SAMPLES %count])", Random | TimeDependent},
		{rarely, "SWAPDB %db (0|1)", 0},
		{rarely, "(FLUSHDB|FLUSHALL) [SYNC|ASYNC]", 0},
	}
}

func sortTemplates() []template {
	const source, lookups = " (%list|%set|%zset)", " [GET #] [GET str:*|GET hash:*->a]"
	return []template{
		{sometimes, "SORT" + source + " [LIMIT %index %index]" + lookups + " [ASC|DESC] [ALPHA] [STORE %list]", 0},
		{sometimes, "SORT_RO" + source + " [LIMIT %index %index]" + lookups + " [ASC|DESC] [ALPHA]", 0},
		// Elements whose weights are equal, or a set that is not sorted, come in any order.
		{sometimes, "(SORT|SORT_RO)" + source + " BY (nosort|str:*|hash:*->a)" + lookups + " [DESC] [ALPHA]", Unordered},
		{rarely, "SORT" + source + " BY (nosort|str:*) [LIMIT %count %count] STORE %list", Diverging},
	}
}
