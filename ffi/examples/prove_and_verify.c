// Proves two messages at once and one ahead of time, spoils one, and verifies all three.
//
//   cargo build --release -p rlnx-ffi
//   cc -I ffi/include ffi/examples/prove_and_verify.c target/release/librlnx_ffi.a -lm -o example

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rlnx.h"

static void check(RlnxStatus status) {
    if (status != RLNX_STATUS_OK) {
        fprintf(stderr, "rlnx: %s\n", rlnx_last_error());
        exit(2);
    }
}

int main(int argc, char **argv) {
    const char *circuit_dir = argc > 1 ? argv[1] : NULL;
    RlnxProver *prover;
    RlnxVerifier *verifier;
    check(rlnx_prover_new(circuit_dir, &prover));
    check(rlnx_verifier_new(circuit_dir, &verifier));

    // A made-up member with a quota of two, so that the third message is refused.
    static const uint8_t path[20 * 32];
    RlnxWitness witnesses[3];
    for (uint8_t id = 0; id < 3; id++) {
        witnesses[id] = (RlnxWitness){
            .identity_secret = {42},
            .x = {1, id},
            .external_nullifier = {7},
            .user_message_limit = 2,
            .message_id = id,
            .path_elements = path,
            .depth = 20,
        };
    }
    RlnxProved proved[3];
    check(rlnx_prove_batch(prover, witnesses, 3, proved));
    for (int i = 0; i < 3; i++) {
        printf("witness %d: %s\n", i, proved[i].has_proof ? "proved" : proved[i].reason);
    }

    // In spare time. There is work only once a member has sent some tens of messages.
    for (uint32_t worked = 1; worked;) {
        check(rlnx_prover_work_ahead(prover, 1, &worked));
    }

    // The next epoch's first proof, before its message exists.
    RlnxWitness ahead = witnesses[0];
    memset(ahead.x, 0, sizeof ahead.x);
    ahead.external_nullifier[0] = 8;
    RlnxPrecomputed *ready;
    check(rlnx_precompute(prover, &ahead, &ready));

    // Finishing frees it and clears the handle, so a second try fails.
    const uint8_t x[32] = {3};
    RlnxProved finished, again;
    check(rlnx_precomputed_finish(&ready, x, &finished));
    if (rlnx_precomputed_finish(&ready, x, &again) != RLNX_STATUS_OK) {
        printf("finishing twice: refused\n");
    }
    rlnx_precomputed_free(ready);

    RlnxProof proofs[3] = {proved[0].proof, proved[1].proof, finished.proof};
    proofs[1].x[0] ^= 1;
    RlnxVerdict verdicts[3];
    check(rlnx_verify_batch(verifier, proofs, 3, verdicts));
    for (int i = 0; i < 3; i++) {
        printf("proof %d: %s\n", i, verdicts[i] == RLNX_VERDICT_VALID ? "valid" : "invalid");
    }

    rlnx_prover_free(prover);
    rlnx_verifier_free(verifier);
    return 0;
}
