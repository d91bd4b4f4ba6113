// A js-waku light node that looks for no peers on the internet.

import "./polyfill.js";
import { createLightNode } from "@waku/sdk";

export function lightNode({ peerExchange = false } = {}) {
  return createLightNode({
    defaultBootstrap: false,
    discovery: { dns: false, peerExchange, peerCache: false },
    networkConfig: { clusterId: 1, numShardsInCluster: 8 },
    numPeersToUse: 1,
    libp2p: {
      filterMultiaddrs: false,
      hideWebSocketInfo: true,
      // A loaded machine can miss the defaults: 10 s for a dial, and 5 s for a ping.
      connectionManager: { dialTimeout: 60_000 },
      connectionMonitor: { pingTimeout: { minTimeout: 60_000 } },
    },
  });
}
