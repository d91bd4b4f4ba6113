// Serves the package, the tools and zerokit's files on loopback.

import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname } from "node:path";

/** @type {Record<string, string>} */
const FOLDERS = {
  dist: "../dist/",
  tools: "./",
  zerokit: "../node_modules/@waku/zerokit-rln-wasm/",
  circuit: "../../ci/tools/zerokit/",
};

/** @type {Record<string, string>} */
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };

/** @returns {Promise<{origin: string, requests: string[], close: () => void}>} */
export async function serve() {
  /** @type {string[]} */
  const requests = [];
  const server = createServer(async (request, response) => {
    const path = request.url ?? "";
    requests.push(path);
    if (path === "/") {
      return response.writeHead(200, { "content-type": "text/html" }).end("<!doctype html>");
    }
    const [, folder = "", name] = /^\/([a-z]+)\/(\w[\w.-]*)$/.exec(path) ?? [];
    const file = Object.hasOwn(FOLDERS, folder) && new URL(`${FOLDERS[folder]}${name}`, import.meta.url);
    const body = file && (await readFile(file).catch(() => undefined));
    const type = TYPES[extname(path)] ?? "application/octet-stream";
    response.writeHead(body ? 200 : 404, { "content-type": type }).end(body || undefined);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  return { origin: `http://127.0.0.1:${port}`, requests, close: () => server.close().closeAllConnections() };
}
