/* The C interface of rlnx. Made by cbindgen: do not edit. A build without the feature `prover`
 * lacks the rlnx_prove* functions. Ownership and threads are described in docs/ffi.md. */

#ifndef RLNX_H
#define RLNX_H

#include <stddef.h>
#include <stdint.h>

// How a call ended. After a failure, `rlnx_last_error` says why.
enum RlnxStatus
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Every item has its result, which may still be a refusal.
  RLNX_STATUS_OK = 0,
  // A pointer is null or misaligned, or a value is out of range.
  RLNX_STATUS_BAD_ARGUMENT = 1,
  // The circuit's files cannot be used.
  RLNX_STATUS_BAD_CIRCUIT = 2,
  // The nullifier log failed.
  RLNX_STATUS_STORAGE = 3,
  // The backend or the system's randomness failed.
  RLNX_STATUS_BACKEND = 4,
  // A bug in the library. Free the handle.
  RLNX_STATUS_PANIC = 5,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum RlnxStatus RlnxStatus;
#else
typedef uint32_t RlnxStatus;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What is said of a message.
enum RlnxDecision
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The call failed before this message was judged.
  RLNX_DECISION_UNJUDGED = 0,
  // From a member, within quota and new.
  RLNX_DECISION_ACCEPT = 1,
  // Accepted before.
  RLNX_DECISION_DUPLICATE = 2,
  // It breaks a rule.
  RLNX_DECISION_REJECT = 3,
  // Its sender is over quota.
  RLNX_DECISION_SPAM = 4,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum RlnxDecision RlnxDecision;
#else
typedef uint32_t RlnxDecision;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// The judgement of one proof. Compare it with `RLNX_VERDICT_VALID`; zeroed memory is not that.
enum RlnxVerdict
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The call failed before this proof was judged.
  RLNX_VERDICT_UNJUDGED = 0,
  // The proof holds for its public values.
  RLNX_VERDICT_VALID = 1,
  // A value is not below the field's modulus, or the key takes another number of them.
  RLNX_VERDICT_BAD_INPUTS = 2,
  // A point does not decode, or is outside its group.
  RLNX_VERDICT_BAD_POINT = 3,
  // The proof does not hold.
  RLNX_VERDICT_BAD_PROOF = 4,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum RlnxVerdict RlnxVerdict;
#else
typedef uint32_t RlnxVerdict;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// A proof that lacks only its message's hash. It holds the member's secret, and is for one use.
typedef struct RlnxPrecomputed RlnxPrecomputed;

// Proves for any number of members. Any number of threads may use it at once.
typedef struct RlnxProver RlnxProver;

// Validates with one nullifier log. Calls from several threads take turns.
typedef struct RlnxValidator RlnxValidator;

// Verifies under one key. Any number of threads may use it at once.
typedef struct RlnxVerifier RlnxVerifier;

// What one proof is made from. Values are little-endian.
typedef struct {
  // The member's secret. The library wipes its copies; wipe this one.
  uint8_t identity_secret[32];
  // The hash of the message.
  uint8_t x[32];
  // The epoch and the application.
  uint8_t external_nullifier[32];
  // The member's quota. 0 for RLN-V1.
  uint64_t user_message_limit;
  // Below the limit. Two messages with one id under one external nullifier reveal the secret.
  uint64_t message_id;
  // The index of the member's leaf.
  uint64_t leaf_index;
  // `depth` siblings of 32 bytes, from the leaf's level up.
  const uint8_t *path_elements;
  // The depth of the tree.
  size_t depth;
} RlnxWitness;

// A proof and its public values: the 288 bytes of zerokit's output. Values are little-endian.
typedef struct {
  uint8_t proof[128];
  uint8_t root[32];
  uint8_t external_nullifier[32];
  uint8_t x[32];
  uint8_t y[32];
  uint8_t nullifier[32];
} RlnxProof;

// The result for one witness.
typedef struct {
  // 1 if there is a proof, else 0.
  uint32_t has_proof;
  // If there is none, why.
  char reason[160];
  // The proof.
  RlnxProof proof;
} RlnxProved;

// All zero means the Waku Network, with a log that ends with the validator.
typedef struct {
  // A folder with a verification key.
  const char *circuit_dir;
  // A folder in which the nullifier log outlives the process.
  const char *log_dir;
  // A rule set, as `rlnx validate --rules` takes it. "logos" and "rlnjs" need an identifier.
  const char *rules;
  // The application's 32 bytes.
  const uint8_t *rln_identifier;
  // The length of an epoch.
  uint32_t epoch_seconds;
  // Not zero to hash the identifier before the epoch, as Status Network does.
  uint32_t identifier_first;
} RlnxValidatorSettings;

// Bytes that someone else owns.
typedef struct {
  const uint8_t *data;
  size_t len;
} RlnxBytes;

// The result for one message.
typedef struct {
  // The decision.
  RlnxDecision decision;
  // For a reject, its cause.
  char reason[160];
  // For spam, the sender's secret.
  uint8_t identity_secret[32];
  // For spam, its commitment.
  uint8_t identity_commitment[32];
  // For spam, the other message. It lasts until this thread validates again, or ends.
  RlnxBytes earlier_message;
} RlnxValidation;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Why this thread's last failing call failed. The text lasts until its next failure.
const char *rlnx_last_error(void);

// Does all of a proof that does not depend on its message. The witness's `x` must be all zeros.
// A witness that the circuit refuses is a bad argument.
RlnxStatus rlnx_precompute(const RlnxProver *prover,
                           const RlnxWitness *witness,
                           RlnxPrecomputed **out);

// Makes the proof for the 32 bytes of `x`, on this thread, which spends the witness's id. Unless a
// pointer is bad, it frees `*precomputed` and sets that to null, even if `x` is refused.
// Never finish a copy of the handle, or the same handle in both halves of a `fork`: two proofs from
// one reveal the secret.
RlnxStatus rlnx_precomputed_finish(RlnxPrecomputed **precomputed,
                                   const uint8_t *x,
                                   RlnxProved *result);

// Wipes and frees a precomputed proof that will not be finished. Null is allowed.
void rlnx_precomputed_free(RlnxPrecomputed *precomputed);

// Makes a prover for the circuit in a folder, or for the Waku Network's if that is null.
RlnxStatus rlnx_prover_new(const char *circuit_dir, RlnxProver **out);

// Frees a prover, and wipes what it remembers of members. Null is allowed.
void rlnx_prover_free(RlnxProver *prover);

// Spends up to `steps` on a busy member, whose proofs are then two to three times as fast. A step
// takes about as long as a proof. Sets `worked` to 1 if there was such work, and else to 0.
RlnxStatus rlnx_prover_work_ahead(const RlnxProver *prover, size_t steps, uint32_t *worked);

// Writes a result for each of `count` witnesses. A bad witness costs no other its proof.
RlnxStatus rlnx_prove_batch(const RlnxProver *prover,
                            const RlnxWitness *witnesses,
                            size_t count,
                            RlnxProved *results);

// Makes a validator. Null settings are as all zero.
RlnxStatus rlnx_validator_new(const RlnxValidatorSettings *settings, RlnxValidator **out);

// Frees a validator. Null is allowed.
void rlnx_validator_free(RlnxValidator *validator);

// Writes a result for each of `count` encoded Waku messages, as if they came one by one at
// `now_ns` nanoseconds since 1970. `roots` holds `root_count` of 32 little-endian bytes each;
// with none, nothing is accepted.
RlnxStatus rlnx_validate_batch(const RlnxValidator *validator,
                               const RlnxBytes *messages,
                               size_t count,
                               const uint8_t *roots,
                               size_t root_count,
                               int64_t now_ns,
                               RlnxValidation *results);

// Makes a verifier for the circuit in a folder, or for the Waku Network's if that is null.
RlnxStatus rlnx_verifier_new(const char *circuit_dir, RlnxVerifier **out);

// Frees a verifier. Null is allowed.
void rlnx_verifier_free(RlnxVerifier *verifier);

// Writes a verdict for each of `count` proofs. Whether the root is the group's, and x the
// message's hash, is for the caller to check.
RlnxStatus rlnx_verify_batch(const RlnxVerifier *verifier,
                             const RlnxProof *proofs,
                             size_t count,
                             RlnxVerdict *verdicts);

// As `rlnx_verify_batch`, for any circuit. Each of the `count` records is a proof of 128 bytes and
// then `input_count` public inputs of 32 little-endian bytes, in the circuit's order.
RlnxStatus rlnx_verify_records(const RlnxVerifier *verifier,
                               const uint8_t *records,
                               uint16_t input_count,
                               size_t count,
                               RlnxVerdict *verdicts);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* RLNX_H */
