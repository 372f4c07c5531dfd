// Calls of Bull and BullMQ that work on a whole queue. Run it with a call's name and its sizes.
import assert from "node:assert/strict";
import Bull from "bull";
import { FlowProducer, Queue } from "bullmq";
import Redis from "ioredis";

const url = process.env.REDIS_URL;
const connection = { url };
const redis = new Redis(url);
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

// Each of these jobs goes behind the backlog's ids, which LINSERT has to pass.
async function addBulk(backlog, count) {
  for (let first = 0; first < backlog; first += 10_000) {
    await redis.lpush("bull:mail:wait", times(Math.min(10_000, backlog - first), (i) => 1e6 + first + i));
  }
  const queue = new Bull("mail", url);
  await queue.addBulk(times(count, (i) => ({ data: { i }, opts: { priority: 1 + (i % 3) } })));
  assert.equal(await queue.getWaitingCount(), backlog + count);
  await queue.close();
}

// Bull sends its script only with the first job, and ignores errors inside EXEC's reply.
async function addBulkAfterARefusal(count) {
  const queue = new Bull("retried", url);
  const jobs = (n) => times(n, (i) => ({ data: { i } }));
  const [, steps] = await redis.config("GET", "script-max-steps");
  await redis.config("SET", "script-max-steps", 100 * count);
  await assert.rejects(queue.addBulk(jobs(count)), /nothing was changed.*script-max-steps/);
  assert.deepEqual(await redis.keys("bull:retried:*"), []);
  await redis.config("SET", "script-max-steps", steps);
  await queue.addBulk(jobs(count));
  assert.equal(await queue.getWaitingCount(), count);
  await queue.close();
}

async function drain(count) {
  const queue = new Queue("drained", { connection });
  for (let first = 0; first < count; first += 5000) {
    await queue.addBulk(times(Math.min(5000, count - first), (i) => ({ name: "mail", data: { i } })));
  }
  assert.equal(await queue.getWaitingCount(), count);
  await queue.drain();
  assert.equal(await queue.getWaitingCount(), 0);
  assert.deepEqual(await redis.keys("bull:drained:[0-9]*"), []);
  await queue.close();
}

async function flow(count) {
  const producer = new FlowProducer({ connection });
  const children = times(count, (i) => ({ name: "part", queueName: "parts", data: { i } }));
  const { job } = await producer.add({ name: "report", queueName: "reports", children });
  assert.equal(await redis.llen("bull:parts:wait"), count);
  assert.equal(await redis.scard(`bull:reports:${job.id}:dependencies`), count);
  await producer.close();
}

const [call, ...sizes] = process.argv.slice(2);
await { addBulk, addBulkAfterARefusal, drain, flow }[call](...sizes.map(Number));
redis.disconnect();
