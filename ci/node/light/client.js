// A js-waku light node for the tests: `node client.js ADDRESS CONTENT_TOPIC`.
// It subscribes by filter, and prints each message that it receives. Each line that it reads is JSON: `text`, or
// a whole `message` in hex, and `useLegacy` if wanted. It pushes that, and prints the outcome.

import { createInterface } from "node:readline";

import { lightNode } from "./light-node.js";
import { proto_message } from "@waku/proto";
import { Protocols } from "@waku/sdk";

const [address, contentTopic] = process.argv.slice(2);
const say = (value) => console.log(JSON.stringify(value));

const node = await lightNode();
const ready = node.waitForPeers([Protocols.LightPush, Protocols.Filter], 100_000);
await node.dial(address, [Protocols.LightPush]);
await ready;

const subscribed = await node.filter.subscribe(node.createDecoder({ contentTopic }), (message) =>
  say({ received: Buffer.from(message.payload).toString(), hasProof: message.rateLimitProof !== undefined }),
);
say({ subscribed });

for await (const line of createInterface({ input: process.stdin })) {
  const { text, message, useLegacy = false } = JSON.parse(line);
  const encoder = node.createEncoder({ contentTopic });
  let content = { payload: Buffer.from(text ?? "") };
  if (message) {
    content = proto_message.WakuMessage.decode(Buffer.from(message, "hex"));
    encoder.toProtoObj = async () => content;
  }
  const { successes, failures } = await node.lightPush.send(encoder, content, { useLegacy, autoRetry: false });
  say({ sent: successes.length > 0, error: failures[0]?.error });
}
process.exit();
