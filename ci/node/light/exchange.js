// `node exchange.js ADDRESS` asks one relay for peers with js-waku's peer exchange, and prints the first that it learns of.

import { lightNode } from "./light-node.js";
import { multiaddr } from "@multiformats/multiaddr";

const node = await lightNode({ peerExchange: true });
node.libp2p.addEventListener("peer:update", ({ detail: { peer } }) => {
  if (!peer.tags.has("peer-exchange")) return;
  const addresses = peer.addresses.map((address) => `${address.multiaddr.decapsulateCode(421)}/p2p/${peer.id}`);
  console.log(JSON.stringify(addresses));
  process.exit();
});
await node.libp2p.dial(multiaddr(process.argv[2]));
setTimeout(() => process.exit(1), 100_000);
