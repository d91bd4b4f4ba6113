// What the benchmark runs in a page. A contender loads and proves once, and gives steps that return milliseconds.

/** @typedef {import("../dist/index.js").Proof} Proof */
/** @typedef {import("../dist/index.js").Witness} Witness */
/** @typedef {{secret: bigint, signal: string, witness: Witness, proofs: Proof[], module?: string}} Workload */

/** @param {() => unknown} work */
function time(work) {
  const start = performance.now();
  if (!work()) {
    throw new Error("a result is wrong");
  }
  return performance.now() - start;
}

/** @param {(messageId: number) => Proof} prove */
function proving(prove) {
  let messageId = 0;
  const next = () => time(() => prove(messageId++));
  const first = next();
  const fromLoad = performance.now();
  return { first: () => first, fromLoad: () => fromLoad, next };
}

/** @param {Workload} workload */
export async function zerokit({ secret, signal, witness, proofs }) {
  const library = await (await import("./zerokit.js")).load();
  const steps = proving((messageId) => library.prove(secret, { ...witness, messageId }));
  const verifications = proofs.map((proof) => library.verification(proof, signal));
  const verify = () => time(() => verifications.every((run) => run())) / proofs.length;
  return { ...steps, finish: steps.next, batch: verify, lone: verify };
}

/** @param {Workload} workload */
export async function rlnx({ secret, witness, proofs, module }) {
  const { Identity, init, loadKey, Prover, Verifier } = await import("../dist/index.js");
  const [key] = await Promise.all([loadKey(), init(module)]);
  const prover = new Prover(key);
  const member = Identity.fromSecret(secret);
  const steps = proving((messageId) => prover.prove(member, { ...witness, messageId }));

  const verifier = new Verifier();
  /** @param {Proof[]} batch */
  const areValid = (batch) => verifier.verifyBatch(batch).every(({ verdict }) => verdict === "valid");
  const { x, ...partial } = witness;
  return {
    ...steps,
    warmUp: () => time(() => prover.warmUp() === undefined),
    finish() {
      const ready = prover.precompute(member, partial);
      return time(() => ready.finish(x));
    },
    batch: () => time(() => areValid(proofs)) / proofs.length,
    lone: () => time(() => proofs.every((proof) => areValid([proof]))) / proofs.length,
  };
}
