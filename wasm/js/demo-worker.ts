import type { PartialWitness, Verdict } from "./index.js";
import { hashToField, Identity, init, lanes, loadKey, MerkleTree, Prover, Rules, Verifier } from "./index.js";

export type Report = { step: string; milliseconds: number; result: string } | { end: string };

const LIMIT = 100;

function report(report: Report): void {
  self.postMessage(report);
}

async function timed<T>(step: string, work: () => T | Promise<T>, show = (_: T): string => ""): Promise<T> {
  const start = performance.now();
  const value = await work();
  report({ step, milliseconds: performance.now() - start, result: show(value) });
  return value;
}

function names(verdicts: Verdict[]): string {
  return verdicts.map(({ verdict }) => verdict).join(", ");
}

async function demonstrate(message: string): Promise<void> {
  await timed("Load the module", init, () => `${lanes()} lanes`);
  const prover = await timed("Load the key", async () => new Prover(await loadKey()));

  const member = Identity.random();
  const group = new MerkleTree();
  const index = group.append([member.leaf(LIMIT)]);
  const rules = new Rules();
  const externalNullifier = rules.externalNullifier(rules.epochAt());
  const witness = (messageId: number): PartialWitness => ({
    ...group.path(index),
    userMessageLimit: LIMIT,
    messageId,
    externalNullifier,
  });

  const x = hashToField(message);
  const first = await timed("Prove a first message", () => prover.prove(member, { ...witness(0), x }));
  const next = await timed("Prove the next", () => prover.prove(member, { ...witness(1), x }));
  const ready = await timed("Precompute a third", () => prover.precompute(member, witness(2)));
  const third = await timed("Finish it", () => ready.finish(x));

  const verifier = new Verifier();
  await timed("Verify all three", () => verifier.verifyBatch([first, next, third]), names);
  const forged = { ...first, x: hashToField(`${message}!`) };
  await timed("Verify the first for another message", () => verifier.verifyBatch([forged]), names);
}

self.onmessage = ({ data: message }: MessageEvent<string>) => {
  demonstrate(message).then(
    () => report({ end: "Done." }),
    (error: unknown) => report({ end: `Failed: ${error}` }),
  );
};
