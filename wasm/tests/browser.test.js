import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "../tools/chromium.js";
import { serve } from "../tools/server.js";

const server = await serve();
const browser = await launch();
after(() => browser.close().then(server.close));

async function open(path) {
  const page = await (await browser.newContext()).newPage();
  server.requests.length = 0;
  await page.goto(server.origin + path);
  return page;
}

/** `module` is the file to load, or undefined for the package's own choice. */
async function judgeByZerokit(module, lanes) {
  const page = await open("/");
  const outcome = await page.evaluate(async (module) => {
    const rlnx = await import("/dist/index.js");
    const zerokit = await (await import("/tools/zerokit.js")).load();
    await rlnx.init(module);
    const [member, group] = [rlnx.Identity.fromSecret(12345n), new rlnx.MerkleTree()];
    group.append([1, 2, 3, 4, 5, member.leaf(100)]);
    const x = rlnx.hashToField("hello");
    const partial = (messageId) => ({
      ...group.path(5),
      userMessageLimit: 100,
      messageId,
      externalNullifier: 7,
    });

    const prover = new rlnx.Prover(await rlnx.loadKey());
    const ours = [0, 1].map((id) => prover.prove(member, { ...partial(id), x }));
    prover.warmUp();
    ours.push(prover.prove(member, { ...partial(2), x }), prover.precompute(member, partial(3)).finish(x));
    const theirs = zerokit.prove(12345n, { ...partial(0), x });
    const forged = { ...ours[0], y: "1" };
    const verdicts = (batch) => new rlnx.Verifier().verifyBatch(batch).map(({ verdict }) => verdict);
    return {
      lanes: rlnx.lanes(),
      values: [ours[0], theirs].map(({ proof: _, ...values }) => values),
      byZerokit: [...ours, forged].map((proof) => zerokit.verification(proof, "hello")()),
      byUs: verdicts([theirs, { ...theirs, y: "1" }]),
      // A few proofs are verified outside the vector lanes.
      inLanes: verdicts([
        ...ours,
        forged,
        theirs,
        ...ours,
        { ...theirs, proof: ours[0].proof, x: "1" },
        ...ours,
      ]),
    };
  }, module);
  assert.equal(outcome.lanes, lanes);
  assert.deepEqual(outcome.values[0], outcome.values[1]);
  assert.deepEqual(outcome.byZerokit, [true, true, true, true, false]);
  assert.deepEqual(outcome.byUs, ["valid", "invalid"]);
  const expected = Array.from({ length: 15 }, (_, place) => ([4, 10].includes(place) ? "invalid" : "valid"));
  assert.deepEqual(outcome.inLanes, expected);
}

test("zerokit accepts our proofs, and we accept its", () => judgeByZerokit(undefined, "relaxed-simd"));

test("the same holds in the module for engines without relaxed SIMD", () =>
  judgeByZerokit("/dist/rlnx_bg.wasm", "simd128"));

test("verifying downloads no key, and a key that is not there is named", async () => {
  const page = await open("/");
  const failure = await page.evaluate(async () => {
    const rlnx = await import("/dist/index.js");
    await Promise.all([rlnx.init(), rlnx.init()]);
    new rlnx.Verifier().verifyBatch([]);
    return rlnx.loadKey("/dist/other.zkey").catch(String);
  });
  assert.equal(failure, "Error: cannot load /dist/other.zkey: the server answers 404");
  assert.deepEqual(
    server.requests.filter((path) => path.startsWith("/dist")),
    ["index.js", "rlnx.js", "rlnx_relaxed.wasm", "other.zkey"].map((name) => `/dist/${name}`),
  );
});

test("the page proves and verifies in a worker, and shows the times", async () => {
  const page = await open("/dist/demo.html");
  await page.getByLabel("Message").fill("<b>héllo</b>");
  await page.getByRole("button").click();
  await page.getByText(/Done|Failed/).waitFor({ timeout: 300_000 });
  assert.equal(await page.getByRole("status").textContent(), "Done.");
  const column = (number) => page.locator(`td:nth-child(${number})`).allTextContents();
  assert.deepEqual((await column(3)).slice(-2), ["valid, valid, valid", "invalid"]);
  assert.match((await column(2)).join(), /^(\d+\.\d ms,?){8}$/);
});
