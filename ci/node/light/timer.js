// `node timer.js ADDRESS sent|refused` times lightpush for the benchmark. Each line that it reads is `COUNT AT_ONCE`.
// It pushes that many messages with no proof, and prints the seconds that each has taken.

import { randomBytes } from "node:crypto";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";

import { lightNode } from "./light-node.js";
import { Protocols } from "@waku/sdk";

const node = await lightNode();
const ready = node.waitForPeers([Protocols.LightPush], 100_000);
await node.dial(process.argv[2], [Protocols.LightPush]);
await ready;
// The relay's own peer needs a moment to subscribe.
await setTimeout(2000);
const encoder = node.createEncoder({ contentTopic: "/bench/1/text/plain" });

async function push() {
  const start = performance.now();
  const { successes, failures } = await node.lightPush.send(encoder, { payload: randomBytes(1024) }, { autoRetry: false });
  const outcome = successes.length > 0 ? "sent" : "refused";
  if (outcome !== process.argv[3]) throw new Error(`a message was ${outcome}: ${failures[0]?.error}`);
  return (performance.now() - start) / 1000;
}

for await (const line of createInterface({ input: process.stdin })) {
  const [count, atOnce] = line.split(" ").map(Number);
  const seconds = [];
  async function pushInTurn() {
    for (let sent = 0; sent < count / atOnce; sent++) seconds.push(await push());
  }
  await Promise.all(Array.from({ length: atOnce }, pushInTurn));
  console.log(JSON.stringify(seconds));
}
process.exit();
