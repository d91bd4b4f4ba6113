// Times our package and `@waku/zerokit-rln-wasm` in turns, each in a Chromium of its own with nothing cached.
// `node bench.js ROUNDS /dist/rlnx_bg.wasm` takes that module, in place of the one that the package would choose.

import { gzipSync } from "node:zlib";

import { hashToField, Identity, init, loadKey, MerkleTree, Prover } from "../dist/index.js";
import { launch } from "./chromium.js";
import { serve } from "./server.js";

const ROUNDS = Number(process.argv[2] ?? 7);
const BATCH = 64;

/** @returns {Promise<import("./contenders.js").Workload>} */
async function makeWorkload() {
  await init();
  const [secret, signal] = [12345n, "hello"];
  const member = Identity.fromSecret(secret);
  const group = new MerkleTree();
  group.append([...Array.from({ length: 600 }, (_, other) => other + 1), member.leaf(100)]);
  const x = hashToField(signal);
  const witness = { ...group.path(600), userMessageLimit: 100, messageId: 0, externalNullifier: 7, x };
  const prover = new Prover(await loadKey());
  const proofs = Array.from({ length: BATCH }, (_, messageId) =>
    prover.prove(member, { ...witness, messageId }),
  );
  return { secret, signal, witness, proofs, module: process.argv[3] };
}

const workload = await makeWorkload();
const server = await serve();

/** @param {"zerokit" | "rlnx"} name */
async function open(name) {
  const browser = await launch();
  const page = await browser.newPage();
  // The browser's own start should count for neither.
  await page.waitForTimeout(1000);
  await page.goto(server.origin);
  const load = async (/** @type {any} */ { url, name, workload }) => (await import(url))[name](workload);
  const steps = await page.evaluateHandle(load, { url: "/tools/contenders.js", name, workload });
  /** @type {(step: string) => Promise<number>} */
  const run = (step) => steps.evaluate((steps, step) => steps[step](), step);
  return { run, close: () => browser.close() };
}

/** @typedef {Awaited<ReturnType<typeof open>>} Contender */

/** @type {Map<string, [number, number][]>} */
const times = new Map();

/**
 * @param {[Contender, Contender]} contenders
 * @param {string} step
 * @param {string} title
 */
async function takeTurns([theirs, ours], step, title) {
  times.set(title, [...(times.get(title) ?? []), [await theirs.run(step), await ours.run(step)]]);
}

/** @param {number[]} values */
function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}

for (let round = 1; round <= ROUNDS; round++) {
  /** @type {[Contender, Contender]} */
  const both = [await open("zerokit"), await open("rlnx")];
  await takeTurns(both, "fromLoad", "From page load to the first proof");
  await takeTurns(both, "first", "The first proof");
  await takeTurns(both, "next", "A member's next message");
  if (round === ROUNDS) {
    console.log(`warmUp(): ${(await both[1].run("warmUp")).toFixed(0)} ms`);
    for (let turn = 0; turn < ROUNDS; turn++) {
      await takeTurns(both, "next", "The same after warmUp()");
      await takeTurns(both, "finish", "Finishing a precomputed proof");
      await takeTurns(both, "batch", `Verifying, each of ${BATCH}`);
      await takeTurns(both, "lone", "Verifying a lone proof");
    }
  }
  await Promise.all(both.map((contender) => contender.close()));
}

for (const [title, pairs] of times) {
  const [theirs, ours] = [0, 1].map((side) => median(pairs.map((pair) => Number(pair[side]))).toFixed(2));
  const ratios = pairs.map(([theirs, ours]) => theirs / ours);
  const range = `${Math.min(...ratios).toFixed(1)} to ${Math.max(...ratios).toFixed(1)}`;
  console.log(`${title}: zerokit ${theirs} ms, rlnx ${ours} ms, ${median(ratios).toFixed(1)}x (${range})`);
}

const downloads = new Set(server.requests.filter((path) => /^\/(dist|zerokit|circuit)\//.test(path)));
for (const path of [...downloads].sort()) {
  const bytes = Buffer.from(await (await fetch(server.origin + path)).arrayBuffer());
  console.log(`${path}: ${bytes.length} bytes, ${gzipSync(bytes).length} with gzip`);
}
server.close();
