// A js-waku light node that looks for no peers on the internet.

import "./polyfill.js";
import { createLightNode } from "@waku/sdk";

export function lightNode({ peerExchange = false } = {}) {
  return createLightNode({
    defaultBootstrap: false,
    discovery: { dns: false, peerExchange, peerCache: false },
    networkConfig: { clusterId: 1, numShardsInCluster: 8 },
    numPeersToUse: 1,
    libp2p: { filterMultiaddrs: false, hideWebSocketInfo: true },
  });
}
