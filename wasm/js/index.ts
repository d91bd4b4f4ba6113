import instantiate, { type InitInput } from "./rlnx.js";

export type {
  Bytes,
  Decision,
  Element,
  MerklePath,
  Message,
  PartialWitness,
  Proof,
  RulesOptions,
  Time,
  Verdict,
  Witness,
} from "./rlnx.js";
export {
  Credential,
  hashToField,
  Identity,
  Keystore,
  lanes,
  MerkleTree,
  PrecomputedProof,
  Prover,
  Rules,
  Validator,
  Verifier,
} from "./rlnx.js";

/** Node.js cannot fetch a file. The module's name is a variable, so that bundlers leave it alone. */
async function readFile(url: URL): Promise<Uint8Array<ArrayBuffer>> {
  const name = "node:fs/promises";
  const files = await import(/* webpackIgnore: true */ /* @vite-ignore */ name);
  return new Uint8Array(await files.readFile(url));
}

async function download(url: URL | string): Promise<Response> {
  const response = await fetch(url);
  if (!response.ok) {
    throw new Error(`cannot load ${url}: the server answers ${response.status}`);
  }
  return response;
}

/** A module whose one function takes a vector and applies `f64x2.relaxed_madd` to it. */
const RELAXED_PROBE = "AGFzbQEAAAABBgFgAXsBewMCAQAKDQELACAAIAAgAP2HAgs=";

function hasRelaxedSimd(): boolean {
  return WebAssembly.validate(Uint8Array.from(atob(RELAXED_PROBE), (byte) => byte.charCodeAt(0)));
}

async function start(source?: InitInput): Promise<void> {
  const url = hasRelaxedSimd()
    ? new URL("./rlnx_relaxed.wasm", import.meta.url)
    : new URL("./rlnx_bg.wasm", import.meta.url);
  const module = source ?? (url.protocol === "file:" ? await readFile(url) : await download(url));
  await instantiate({ module_or_path: module });
}

let started: Promise<void> | undefined;

/**
 * Loads the module, which must be done before anything else is used. Later calls wait for the first.
 * `source` is for a module that is served from elsewhere than beside this file.
 */
export function init(source?: InitInput): Promise<void> {
  // A second instance would take over the memory of objects that the first has made.
  started ??= start(source).catch((error: unknown) => {
    started = undefined;
    throw error;
  });
  return started;
}

/**
 * The bytes of a proving key, by default the Waku Network's from this package. Only a `Prover` needs them.
 * That file never changes, so a server may let it be cached for good.
 */
export async function loadKey(
  url: URL | string = new URL("./rln_final.arkzkey", import.meta.url),
): Promise<Uint8Array> {
  if (String(url).startsWith("file:")) {
    return readFile(new URL(url));
  }
  return new Uint8Array(await (await download(url)).arrayBuffer());
}
