// Uses node-redis as clients_test.go describes.
import assert from "node:assert/strict";
import { createClient, createSentinel } from "redis";
import { main, pushInput, until } from "./client.js";

// With no listener for "error", a lost connection ends the program.
async function direct([socket]) {
  const client = await createClient({ socket }).connect();
  const subscriber = await client.duplicate().connect();
  assert.equal(await client.hSet("job", { state: "new" }), 1);
  assert.deepEqual({ ...(await client.hGetAll("job")) }, { state: "new" });
  assert.deepEqual(await client.multi().zAdd("due", { score: 1.5, value: "job" }).zScore("due", "job").exec(), [1, 1.5]);
  const count = await client.scriptLoad("return redis.call('INCR', KEYS[1])");
  assert.equal(await client.evalSha(count, { keys: ["runs"] }), 1);

  const news = [];
  await subscriber.subscribe("news", (message) => news.push(message));
  assert.deepEqual(await client.blPop("jobs", 0), { key: "jobs", element: "mail" });
  await until(() => news.length >= 2);
  assert.deepEqual(news, ["before", "after"]);
  assert.equal(await client.evalSha(count, { keys: ["runs"] }), 2);
  await Promise.all([client.close(), subscriber.close()]);
}

async function sentinel(sentinelRootNodes) {
  const timeouts = { socket: { socketTimeout: 5000 }, pingInterval: 1000 };
  const client = createSentinel({ name: "baton", sentinelRootNodes, nodeClientOptions: timeouts, sentinelClientOptions: timeouts });
  await client.on("error", console.log).connect();
  await pushInput((job) => client.rPush("jobs", job), () => client.info("server"));
  await client.close();
}

await main({ direct, sentinel });
