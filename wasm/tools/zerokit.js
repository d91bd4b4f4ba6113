// `@waku/zerokit-rln-wasm` in a page, with the interface of our package. It proves from the wires that circom's own
// program computes, as js-waku has it do.

import instantiate, * as zerokit from "/zerokit/rln_wasm.js";

/** @typedef {import("../dist/index.js").Proof} Proof */
/** @typedef {import("../dist/index.js").Witness} Witness */

/** In the order of zerokit's bytes. */
const VALUES = /** @type {const} */ (["root", "externalNullifier", "x", "y", "nullifier"]);

const WORDS = 8;

/** @param {string | number | bigint} value */
function littleEndian(value, length = 32) {
  return Array.from({ length }, (_, place) => Number((BigInt(value) >> BigInt(8 * place)) & 255n));
}

/** @param {Uint8Array} bytes */
function decimal(bytes) {
  return String(bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n));
}

/**
 * circom knows an input by this hash of its name.
 * @param {string} name
 */
function fnv1a(name) {
  let hash = 0xcbf29ce484222325n;
  for (const letter of name) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(letter.charCodeAt(0))) * 0x100000001b3n);
  }
  return [Number(hash >> 32n), Number(hash & 0xffffffffn)];
}

/**
 * @param {any} program the exports of circom's module
 * @param {Record<string, any>} inputs
 */
function computeWires(program, inputs) {
  program.init(0);
  for (const [name, values] of Object.entries(inputs)) {
    for (const [index, value] of [values].flat().entries()) {
      for (let word = 0; word < WORDS; word++) {
        program.writeSharedRWMemory(word, Number(BigInt.asUintN(32, BigInt(value) >> BigInt(32 * word))));
      }
      program.setInputSignal(...fnv1a(name), index);
    }
  }
  return Array.from({ length: program.getWitnessSize() }, (_, wire) => {
    program.getWitness(wire);
    let value = 0n;
    for (let word = WORDS - 1; word >= 0; word--) {
      value = (value << 32n) | BigInt(program.readSharedRWMemory(word) >>> 0);
    }
    return value;
  });
}

/**
 * @param {bigint} secret
 * @param {Witness} witness
 */
function witnessBytes(secret, witness) {
  const depth = littleEndian(witness.pathElements.length, 8);
  const elements = (/** @type {(string | number | bigint)[]} */ all) => all.flatMap((it) => littleEndian(it));
  return Uint8Array.from([
    ...elements([secret, witness.userMessageLimit, witness.messageId]),
    ...depth,
    ...elements(witness.pathElements),
    ...depth,
    ...witness.identityPathIndex,
    ...elements([witness.x, witness.externalNullifier]),
  ]);
}

export async function load() {
  const fail = (/** @type {number} */ code) => {
    throw new Error(`circom's program failed with ${code}`);
  };
  const runtime = new Proxy({}, { get: () => fail });
  const [key, { instance }] = await Promise.all([
    fetch("/circuit/rln_final.zkey").then((response) => response.arrayBuffer()),
    WebAssembly.instantiateStreaming(fetch("/circuit/rln.wasm"), { runtime }),
    instantiate(),
  ]);
  const context = zerokit.newRLN(new Uint8Array(key));

  return {
    /**
     * @param {bigint} secret
     * @param {Witness} witness
     * @returns {Proof}
     */
    prove(secret, witness) {
      const wires = computeWires(instance.exports, { identitySecret: secret, ...witness });
      const bytes = zerokit.generateRLNProofWithWitness(context, wires, witnessBytes(secret, witness));
      const values = VALUES.map((name, place) => [
        name,
        decimal(bytes.subarray(128 + 32 * place).slice(0, 32)),
      ]);
      const hex = Array.from(bytes.subarray(0, 128), (byte) => byte.toString(16).padStart(2, "0"));
      return { proof: hex.join(""), ...Object.fromEntries(values) };
    },

    /**
     * Gives a function, so that a benchmark need not count the making of zerokit's bytes.
     * @param {Proof} proof
     * @param {string} signal
     */
    verification(proof, signal) {
      const points = (proof.proof.match(/../g) ?? []).map((byte) => Number.parseInt(byte, 16));
      const values = VALUES.flatMap((name) => littleEndian(proof[name]));
      const text = new TextEncoder().encode(signal);
      const bytes = Uint8Array.from([...points, ...values, ...littleEndian(text.length, 8), ...text]);
      const roots = Uint8Array.from(littleEndian(proof.root));
      return () => zerokit.verifyWithRoots(context, bytes, roots);
    },
  };
}
