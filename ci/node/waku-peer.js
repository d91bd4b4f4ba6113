// A js-waku relay node for the tests: `node waku-peer.js ADDRESS CONTENT_TOPIC`.
// It prints each message that it receives as JSON, and sends each line of hex that it reads.

import { createInterface } from "node:readline";
import { noise } from "@chainsafe/libp2p-noise";
import { identify } from "@libp2p/identify";
import { mplex } from "@libp2p/mplex";
import { webSockets } from "@libp2p/websockets";
import { all } from "@libp2p/websockets/filters";
import { multiaddr } from "@multiformats/multiaddr";
import { createDecoder, wakuMetadata } from "@waku/core";
import { proto_message } from "@waku/proto";
import { wakuGossipSub, wakuRelay } from "@waku/relay";
import { contentTopicToPubsubTopic } from "@waku/utils";
import { createLibp2p } from "libp2p";

// libp2p needs it, and Node.js has it only from version 22.
Promise.withResolvers ??= () => {
  const resolvers = {};
  resolvers.promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
  return resolvers;
};

const [address, contentTopic] = process.argv.slice(2);
const pubsubTopic = contentTopicToPubsubTopic(contentTopic, 1);
const say = (value) => console.log(JSON.stringify(value));

const libp2p = await createLibp2p({
  transports: [webSockets({ filter: all })],
  streamMuxers: [mplex()],
  connectionEncryption: [noise()],
  // A loaded machine can miss the defaults: 5 s for a dial, and 2 s for a ping.
  connectionManager: { minConnections: 0, dialTimeout: 60_000 },
  connectionMonitor: { pingTimeout: { minTimeout: 60_000 } },
  services: { identify: identify(), metadata: wakuMetadata([pubsubTopic]), pubsub: wakuGossipSub() },
});
const relay = wakuRelay([pubsubTopic])(libp2p);
relay.subscribeWithUnsubscribe(createDecoder(contentTopic, pubsubTopic), ({ payload, rateLimitProof }) =>
  say({ payload: Buffer.from(payload).toString(), proof: Buffer.from(rateLimitProof.proof).toString("hex") }),
);

const { remotePeer } = await libp2p.dial(multiaddr(address));
// The query looks the peer up, and the dial has not stored it yet.
await libp2p.peerStore.merge(remotePeer, { multiaddrs: [multiaddr(address)] });
const { shardInfo } = await libp2p.services.metadata.query(remotePeer);
while (relay.getMeshPeers(pubsubTopic).length === 0) {
  await new Promise((resolve) => setTimeout(resolve, 50));
}
say(shardInfo);

for await (const line of createInterface({ input: process.stdin })) {
  // Through js-waku's own codec, so the bytes on the wire are its own.
  const message = proto_message.WakuMessage.decode(Buffer.from(line, "hex"));
  await relay.send({ pubsubTopic, toWire: async () => proto_message.WakuMessage.encode(message) }, message);
}
await libp2p.stop();
