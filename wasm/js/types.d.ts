/** An element of the scalar field, in decimal or as `0x` and hex. Results are decimal strings. */
export type Element = string | bigint | number;

/** A string stands for its UTF-8. */
export type Bytes = Uint8Array | string;

/** A bigint counts nanoseconds since 1970, as a Waku message does. */
export type Time = Date | bigint;

/** The way from a member's leaf to the root. */
export interface MerklePath {
  pathElements: Element[];
  /** 1 where the path is the right child. */
  identityPathIndex: (0 | 1)[];
}

/** All that a proof needs, but the member's secret and the message. */
export interface PartialWitness extends MerklePath {
  userMessageLimit: number | bigint;
  /** Below the limit. Two proofs with one id under one external nullifier reveal the member's secret. */
  messageId: number | bigint;
  externalNullifier: Element;
}

export interface Witness extends PartialWitness {
  /** The hash of the message. */
  x: Element;
}

/** As `rlnx prove` writes it. */
export interface Proof {
  /** The three compressed points, in hex. */
  proof: string;
  root: string;
  externalNullifier: string;
  x: string;
  y: string;
  nullifier: string;
}

export type Verdict = { verdict: "valid" } | { verdict: "invalid"; reason: string };

export type Decision =
  | { verdict: "accept" | "duplicate" }
  | { verdict: "reject"; code: string; reason: string }
  | { verdict: "spam"; identitySecret: string; identityCommitment: string; evidence: [string, string] };

/** What is left out is as on the Waku Network. */
export interface RulesOptions {
  /** A rule set, as `rlnx --rules` names them. */
  set?: string;
  epochSeconds?: number;
  /** 32 bytes, in hex. */
  rlnIdentifier?: string;
  nullifierOrder?: "epoch-first" | "identifier-first";
}

/** A Waku message that has no proof yet. */
export interface Message {
  payload: Bytes;
  contentTopic: string;
  timestamp: Time;
  version?: number;
  meta?: Bytes;
  ephemeral?: boolean;
}
