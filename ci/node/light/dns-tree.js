// `node dns-tree.js RECORD` signs an EIP-1459 tree that holds one node record, and serves it on loopback.
// It prints the tree's URL, the server's address, and what js-waku's DNS discovery reads from that server.

import { createSocket } from "node:dgram";
import { Resolver } from "node:dns/promises";
import { once } from "node:events";

import "./polyfill.js";
import * as packet from "@dnsquery/dns-packet";
import * as secp from "@noble/secp256k1";
import { DnsNodeDiscovery } from "@waku/discovery";
import { keccak256 } from "@waku/enr";
import base32 from "hi-base32";

const DOMAIN = "nodes.rlnx.test";
const zone = new Map();
const toBase32 = (bytes) => base32.encode(bytes).replaceAll("=", "");

function entry(text) {
  const hash = toBase32(keccak256(Buffer.from(text)).slice(0, 16));
  zone.set(`${hash.toLowerCase()}.${DOMAIN}`, text);
  return hash;
}

const key = secp.utils.randomPrivateKey();
const records = entry(`enrtree-branch:${entry(process.argv[2])}`);
const root = `enrtree-root:v1 e=${records} l=${entry("enrtree-branch:")} seq=1`;
const [signature, recovery] = await secp.sign(keccak256(Buffer.from(root)), key, { der: false, recovered: true });
zone.set(DOMAIN, `${root} sig=${Buffer.from([...signature, recovery]).toString("base64url")}`);
const url = `enrtree://${toBase32(secp.getPublicKey(key, true))}@${DOMAIN}`;

const socket = createSocket("udp4").on("message", (bytes, { port, address }) => {
  const { id, questions } = packet.decode(bytes);
  const { name } = questions[0];
  // Short pieces show that the reader joins them.
  const pieces = zone.get(name.toLowerCase())?.match(/.{1,100}/g);
  const answers = pieces ? [{ type: "TXT", name, data: pieces }] : [];
  socket.send(packet.encode({ id, type: "response", questions, answers }), port, address);
});
await once(socket.bind(0, "127.0.0.1"), "listening");
const server = `127.0.0.1:${socket.address().port}`;

const resolver = new Resolver();
resolver.setServers([server]);
const client = { resolveTXT: async (name) => (await resolver.resolveTxt(name)).flat() };
const { value: record } = await new DnsNodeDiscovery(client).getNextPeer([url]).next();
const addresses = record.peerInfo.multiaddrs.map(String);
console.log(JSON.stringify({ url, server, addresses, services: record.waku2, shards: record.shardInfo }));
