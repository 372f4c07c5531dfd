"""Uses redis-py as clients_test.go describes: "direct ADDR" or "sentinel ADDR..."."""
import sys
import time

import redis
from redis.sentinel import Sentinel


def direct(addrs):
    client = redis.Redis(*addrs[0])
    assert client.hset("job", mapping={"state": "new"}) == 1
    assert client.hgetall("job") == {b"state": b"new"}
    assert client.pipeline().zadd("due", {"job": 1.5}).zscore("due", "job").execute() == [1, 1.5]
    count = client.register_script("return redis.call('INCR', KEYS[1])")
    assert count(["runs"]) == 1

    news = client.pubsub()
    news.subscribe("news")
    messages = news.listen()
    assert next(messages)["type"] == "subscribe"
    assert client.blpop("jobs") == (b"jobs", b"mail")
    assert [next(messages)["data"], next(messages)["data"]] == [b"before", b"after"]
    assert count(["runs"]) == 2


def sentinel(addrs):
    client = Sentinel(addrs, socket_timeout=5).master_for("baton")
    for job in map(str.strip, sys.stdin):
        while True:
            try:
                client.rpush("jobs", job)
                break
            except (redis.ConnectionError, redis.TimeoutError):
                time.sleep(0.1)
        print("pushed through", client.info("server")["tcp_port"])


addrs = [(host, int(port)) for host, port in (addr.split(":") for addr in sys.argv[2:])]
{"direct": direct, "sentinel": sentinel}[sys.argv[1]](addrs)
