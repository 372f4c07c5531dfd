// Uses ioredis as clients_test.go describes.
import assert from "node:assert/strict";
import Redis from "ioredis";
import { main, pushInput, until } from "./client.js";

async function direct([addr]) {
  const [client, subscriber] = [new Redis(addr), new Redis(addr)];
  for (const each of [client, subscriber]) each.on("reconnecting", () => console.log("reconnecting"));
  assert.equal(await client.hset("job", { state: "new" }), 1);
  assert.deepEqual(await client.hgetall("job"), { state: "new" });
  assert.deepEqual(await client.multi().zadd("due", 1.5, "job").zscore("due", "job").exec(), [[null, 1], [null, "1.5"]]);
  client.defineCommand("count", { numberOfKeys: 1, lua: "return redis.call('INCR', KEYS[1])" });
  assert.equal(await client.count("runs"), 1);

  const news = [];
  await subscriber.on("message", (_, message) => news.push(message)).subscribe("news");
  assert.deepEqual(await client.blpop("jobs", 0), ["jobs", "mail"]);
  await until(() => news.length >= 2);
  assert.deepEqual(news, ["before", "after"]);
  assert.equal(await client.count("runs"), 2);
  await Promise.all([client.quit(), subscriber.quit()]);
}

async function sentinel(sentinels) {
  const client = new Redis({ name: "baton", sentinels, socketTimeout: 5000, sentinelCommandTimeout: 1000 });
  client.on("error", console.log);
  await pushInput((job) => client.rpush("jobs", job), () => client.info("server"));
  await client.quit();
}

await main({ direct, sentinel });
