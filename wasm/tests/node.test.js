import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import * as rlnx from "rlnx";

const { hashToField, Identity, Keystore, MerkleTree, Prover, Rules, Validator, Verifier } = rlnx;

await rlnx.init();
const key = await rlnx.loadKey();
const prover = new Prover(key);
const member = Identity.fromSeed("member");
const group = new MerkleTree();
const index = group.append([member.leaf(10)]);

const inRepository = (path) => readFileSync(new URL(`../../${path}`, import.meta.url));
const partial = (messageId) => ({
  ...group.path(index),
  userMessageLimit: 10,
  messageId,
  externalNullifier: 7n,
});
const verdicts = (answers) => answers.map(({ verdict }) => verdict);

test("the example of the manual is accepted", () => {
  const [, example] = /```js\n(.*?)```/s.exec(inRepository("docs/wasm.md").toString());
  const cwd = new URL("..", import.meta.url);
  const output = execFileSync(process.execPath, ["--input-type=module"], { input: example, cwd });
  assert.equal(output.toString(), "[ { verdict: 'accept' } ]\n");
});

test("an identity is new each time, and comes back from its secret", () => {
  const identity = Identity.random();
  assert.notEqual(identity.commitment, Identity.random().commitment);
  assert.equal(Identity.fromSecret(identity.exportSecret()).commitment, identity.commitment);
  assert.equal(Identity.fromSeed(Buffer.from("member")).commitment, member.commitment);
  assert.doesNotMatch(JSON.stringify(identity), /\d{20}/);
});

test("a batch has the verdict that each proof would get alone", () => {
  const lines = inRepository("rlnx/examples/proofs.jsonl").toString().trim().split("\n");
  const [good, bad] = lines.map((line) => JSON.parse(line));
  const cyclic = { ...good };
  cyclic.self = cyclic;
  const verifier = new Verifier();
  const odd = [{ ...good, y: BigInt(good.y) }, null, { ...good, y: Number(good.y) }, cyclic, "{", undefined];
  assert.deepEqual(verdicts(verifier.verifyBatch(odd)), ["valid", ...Array(5).fill("invalid")]);
  assert.deepEqual(verdicts(verifier.verifyBatch(lines)), ["valid", "invalid", "valid"]);

  for (const isBad of [() => false, (place) => place === 77, (place) => place % 7 === 3, () => true]) {
    const places = Array.from({ length: 131 }, (_, place) => isBad(place));
    const answers = verifier.verifyBatch(places.map((it) => (it ? bad : good)));
    assert.deepEqual(
      verdicts(answers),
      places.map((it) => (it ? "invalid" : "valid")),
    );
  }
});

test("a precomputed proof is finished once", () => {
  const ready = prover.precompute(member, partial(0));
  assert.throws(() => ready.finish("no number"), /`x` must be decimal digits/);
  const { proof, ...values } = ready.finish(5n);
  assert.throws(() => ready.finish(6n), /has been used/);

  const { proof: other, ...expected } = prover.prove(member, { ...partial(0), x: 5 });
  assert.deepEqual(values, expected);
  assert.notEqual(proof, other);
  assert.equal(values.root, group.root);
  assert.deepEqual(new Verifier().verifyBatch([{ proof, ...values }]), [{ verdict: "valid" }]);
});

test("Waku messages are made and validated, and a spammer is exposed", () => {
  const [rules, timestamp] = [new Rules(), new Date()];
  const draft = (payload) => ({ payload, contentTopic: "/chat/1/room/text", timestamp, ephemeral: true });
  const externalNullifier = rules.externalNullifier(rules.epochAt(timestamp));
  const prove = (message) =>
    prover.prove(member, { ...partial(0), externalNullifier, x: rules.signal(message) });
  const proofs = ["a", "b"].map((payload) => prove(draft(payload)));
  const [first, second] = ["a", "b"].map((payload, place) => rules.encode(draft(payload), proofs[place]));
  assert.throws(() => rules.encode(draft("a"), proofs[1]), /another message/);
  assert.throws(() => new Rules({ epochSeconds: 7 }).encode(draft("a"), proofs[0]), /another epoch/);

  const validator = new Validator();
  const transferred = first.slice();
  structuredClone(transferred, { transfer: [transferred.buffer] });
  for (const gone of [transferred, transferred.buffer]) {
    assert.throws(() => validator.validate([gone], []), /`message` has been transferred/);
  }
  assert.equal(validator.validate([first], [], timestamp)[0].code, "root");
  const decisions = validator.validate([first, first, second, new Uint8Array()], [group.root], timestamp);
  assert.deepEqual(verdicts(decisions), ["accept", "duplicate", "spam", "reject"]);
  assert.equal(Identity.fromSecret(decisions[2].identitySecret).commitment, member.commitment);
  assert.equal(validator.validate([first], [group.root], new Date(+timestamp + 3e6))[0].code, "timestamp");
});

test("a keystore of the command opens, however it was saved", () => {
  const bytes = inRepository("testkit/released/data/keystore.json");
  const text = bytes.toString();
  const keystore = new Keystore(bytes);
  for (const saved of [
    text,
    JSON.stringify(text),
    `\ufeff${text}\r\n`,
    Buffer.from(`\ufeff${text}`, "utf16le"),
  ]) {
    assert.deepEqual(new Keystore(saved).memberships, keystore.memberships);
  }
  assert.throws(() => keystore.unlock("correct horse"), /the keystore has 3 credentials/);
  assert.throws(() => keystore.unlock("wrong", keystore.memberships[1]), /wrong password/);

  const credential = keystore.unlock("correct horse", keystore.memberships[1]);
  assert.deepEqual([credential.treeIndex, credential.userMessageLimit], [1, 10]);
  const members = inRepository("testkit/released/data/members.txt").toString();
  assert.ok(members.includes(credential.identity().leaf(10)));
});

test("bad input is refused with its cause, and the module goes on", () => {
  const witness = { ...partial(0), x: 5 };
  const message = { payload: "a", contentTopic: "t", timestamp: new Date() };
  const damaged = key.slice();
  damaged[1000] ^= 1;
  const cases = [
    [() => prover.prove(member, { ...witness, x: 0 }), /would reveal the identity secret/],
    [() => prover.prove(member, { ...witness, x: 2 ** 60 }), /floating-point/],
    [() => prover.prove(member, { ...witness, x: -1n }), /negative/],
    [() => prover.prove(member, { ...witness, messageId: 10 }), /below `userMessageLimit`/],
    [() => prover.prove(member, { ...witness, messageId: 0.5 }), /messageId/],
    [() => prover.prove(member, { ...witness, identitySecret: 1 }), /must not have `identitySecret`/],
    [() => prover.prove(member, partial(0)), /`x`/],
    [() => prover.prove(member, null), /must be an object/],
    [() => prover.prove(witness, witness), /expected instance of Identity/],
    [() => prover.precompute(member, witness), /must not have `x`/],
    [() => new Prover("key"), /must be a Uint8Array/],
    [() => new Prover(key.subarray(0, 5000)), /damaged/],
    [() => new Prover(damaged), /damaged/],
    [() => new Prover(key, new Uint8Array(9)), /graph/],
    [() => new Verifier({}), /verification key/],
    [() => new Rules({ epochSecond: 1 }), /takes only set, epochSeconds/],
    [() => new Rules({ epochSeconds: 0 }), /`epochSeconds` must be an integer/],
    [() => new Validator({ set: "waku-v1" }), /waku-v1/],
    [() => new Rules().signal({ ...message, timestamp: Date.now() }), /must be a Date/],
    [() => new Rules().signal({ ...message, contentTopic: "" }), /topic/],
    [() => new Rules().signal({ ...message, payload: new Uint8Array(200_000) }), /bytes/],
    [() => new MerkleTree(1).append([1, 2, 3]), /no leaf|full|index/],
    [() => group.path(-1), /`index` must be an integer/],
    [() => group.path(2 ** 32), /no leaf 4294967296/],
    [() => new Keystore("{}"), /no `credentials`/],
    [() => hashToField([1, 2]), /must be a Uint8Array/],
    [() => hashToField(new Uint16Array(2)), /must be a Uint8Array/],
    [() => Identity.fromSecret(new Uint8Array(31)), /32 bytes/],
  ];
  for (const [call, cause] of cases) {
    assert.throws(call, cause, String(call));
  }
  prover.forget(member);
  assert.equal(prover.prove(member, witness).root, group.root);
});
