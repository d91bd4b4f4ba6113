// The commands for zerokit 2.0.2. Each frees all that it gets.

#include "rln.h"

static void *rln;

#define LEND(bytes) (&(Vec){(bytes).data, (bytes).len, (bytes).len})

// Gives what the call made, or null after a refusal.
#define MAKE(function, ...) made(#function, function(__VA_ARGS__))

static void check(const char *function, bool is_ok, Vec err) {
    if (is_ok != (err.data == NULL)) abort();
    if (is_ok) return;
    refuse(function, err.data, err.len);
    ffi_c_string_free(err);
}

static void *made(const char *function, Made result) {
    check(function, result.ok != NULL, result.err);
    return result.ok;
}

static void put_and_free(Vec bytes) {
    put(bytes.data, bytes.len);
    ffi_vec_u8_free(bytes);
}

static void put_element(CFr *element) {
    if (element == NULL) return;
    put_and_free(ffi_cfr_to_bytes_le(element));
    ffi_cfr_free(element);
}

static void put_elements(Vec elements) {
    size_t count = ffi_vec_cfr_len(&elements);
    for (size_t i = 0; i < count; i++) put_and_free(ffi_cfr_to_bytes_le(ffi_vec_cfr_get(&elements, i)));
    if (ffi_vec_cfr_get(&elements, count) != NULL) abort();
    ffi_vec_cfr_free(elements);
}

static void put_proof(void *proof) {
    if (proof == NULL) return;
    put_and_free(ffi_rln_proof_to_bytes_le(&proof).ok);
    ffi_rln_proof_free(proof);
}

static void put_partial_proof(void *partial) {
    if (partial == NULL) return;
    put_and_free(ffi_rln_partial_proof_to_bytes_le(&partial).ok);
    ffi_rln_partial_proof_free(partial);
}

// The elements that a command reads, which are freed together.
static CFr *in_use[MOST_ARGUMENTS];
static int in_use_count;

// After a refusal it is zero, so that the command can run to its end.
static CFr *element(Bytes bytes) {
    CFr *read = MAKE(ffi_bytes_le_to_cfr, LEND(bytes));
    return in_use[in_use_count++] = read ? read : ffi_cfr_zero();
}

static void free_elements(void) {
    while (in_use_count > 0) ffi_cfr_free(in_use[--in_use_count]);
}

// It starts too small, so that it has to grow.
static Vec elements(Bytes bytes) {
    Vec all = ffi_vec_cfr_new(bytes.len / 64);
    for (size_t start = 0; start < bytes.len; start += 32) {
        ffi_vec_cfr_push(&all, element((Bytes){bytes.data + start, 32}));
        ffi_cfr_free(in_use[--in_use_count]);
    }
    return all;
}

static void close_library(void) {
    if (rln != NULL) ffi_rln_free(rln);
    rln = NULL;
}

static void open_library(const Bytes *a) {
    close_library();
    rln = a[0].len == 0 ? MAKE(ffi_rln_new) : MAKE(ffi_rln_new_with_params, LEND(a[0]), LEND(a[1]));
}

static void zero(const Bytes *a) { put_element(ffi_cfr_zero()); }

static void reread_element(const Bytes *a) { put_element(MAKE(ffi_bytes_le_to_cfr, LEND(a[0]))); }

static void reread_elements(const Bytes *a) { put_elements(elements(a[0])); }

static void hash(const Bytes *a) { put_element(ffi_hash_to_field_le(LEND(a[0]))); }

static void poseidon(const Bytes *a) {
    put_element(ffi_poseidon_hash_pair(element(a[0]), element(a[1])));
    free_elements();
}

static void identity(const Bytes *a) { put_elements(ffi_extended_key_gen()); }

static void seeded_identity(const Bytes *a) { put_elements(ffi_seeded_extended_key_gen(LEND(a[0]))); }

static void recover(const Bytes *a) {
    put_element(MAKE(ffi_compute_id_secret, element(a[0]), element(a[1]), element(a[2]), element(a[3])));
    free_elements();
}

// From the secret, the limit, the path, its index, the id, x and the external nullifier.
static void *make_witness(const Bytes *a) {
    Vec path = elements(a[2]);
    void *witness = MAKE(ffi_rln_witness_input_new, element(a[0]), element(a[1]), element(a[4]), &path, LEND(a[3]),
                         element(a[5]), element(a[6]));
    ffi_vec_cfr_free(path);
    free_elements();
    return witness;
}

static void prove(const Bytes *a) {
    void *witness = make_witness(a);
    if (witness == NULL) return;
    put_proof(MAKE(ffi_generate_rln_proof, &rln, &witness));
    ffi_rln_witness_input_free(witness);
}

// From the first four parts of a witness.
static void prove_partly(const Bytes *a) {
    Vec path = elements(a[2]);
    void *witness = MAKE(ffi_rln_partial_witness_input_new, element(a[0]), element(a[1]), &path, LEND(a[3]));
    ffi_vec_cfr_free(path);
    free_elements();
    if (witness == NULL) return;
    put_partial_proof(MAKE(ffi_generate_partial_zk_proof, &rln, &witness));
    ffi_rln_partial_witness_input_free(witness);
}

// From a witness, and then a partial proof.
static void finish(const Bytes *a) {
    void *witness = make_witness(a);
    void *partial = MAKE(ffi_bytes_le_to_rln_partial_proof, LEND(a[7]));
    if (witness != NULL && partial != NULL) put_proof(MAKE(ffi_finish_rln_proof, &rln, &partial, &witness));
    if (witness != NULL) ffi_rln_witness_input_free(witness);
    if (partial != NULL) ffi_rln_partial_proof_free(partial);
}

static void reread_partial_proof(const Bytes *a) {
    put_partial_proof(MAKE(ffi_bytes_le_to_rln_partial_proof, LEND(a[0])));
}

// Gives its five values, and then its bytes.
static void reread_proof(const Bytes *a) {
    void *proof = MAKE(ffi_bytes_le_to_rln_proof, LEND(a[0]));
    if (proof == NULL) return;
    void *values = ffi_rln_proof_get_values(&proof);
    put_element(ffi_rln_proof_values_get_root(&values));
    put_element(ffi_rln_proof_values_get_external_nullifier(&values));
    put_element(ffi_rln_proof_values_get_x(&values));
    put_element(MAKE(ffi_rln_proof_values_get_y, &values));
    put_element(MAKE(ffi_rln_proof_values_get_nullifier, &values));
    ffi_rln_proof_values_free(values);
    put_proof(proof);
}

// As nwaku does it, from the points, the five values, the signal and the roots.
static void verify(const Bytes *a) {
    void *proof =
        MAKE(ffi_rln_proof_new, LEND(a[0]), element(a[1]), element(a[2]), element(a[3]), element(a[4]), element(a[5]));
    free_elements();
    if (proof == NULL) return;
    CFr *x = ffi_hash_to_field_le(LEND(a[6]));
    Vec roots = elements(a[7]);
    BoolResult result = ffi_verify_with_roots(&rln, &proof, &roots, x);
    check("ffi_verify_with_roots", result.ok, result.err);
    ffi_vec_cfr_free(roots);
    ffi_cfr_free(x);
    ffi_rln_proof_free(proof);
}

// Zerokit would crash on these.
static void pass_nulls(const Bytes *a) {
    void *none = NULL;
    Vec without_data = {NULL, 32, 32};
    if (ffi_hash_to_field_le(NULL) || ffi_poseidon_hash_pair(NULL, NULL) || ffi_rln_proof_get_values(&none)) abort();
    if (MAKE(ffi_generate_rln_proof, &rln, &none) || MAKE(ffi_generate_rln_proof, NULL, NULL)) abort();
    if (MAKE(ffi_bytes_le_to_cfr, &without_data) || MAKE(ffi_rln_new_with_params, NULL, NULL)) abort();
    ffi_rln_free(NULL);
    ffi_cfr_free(NULL);
    ffi_vec_u8_free((Vec){0});
    ffi_vec_cfr_free(ffi_vec_cfr_new(SIZE_MAX));
}

// To show that the leak checker sees the library's allocations.
static void leak(const Bytes *a) {
    for (int i = 0; i < 8; i++) ffi_cfr_zero();
}

#define COMMAND(name) {#name, name}

static const Command commands[] = {
    {"open", open_library}, COMMAND(zero),         COMMAND(reread_element), COMMAND(reread_elements),
    COMMAND(hash),          COMMAND(poseidon),     COMMAND(identity),       COMMAND(seeded_identity),
    COMMAND(recover),       COMMAND(prove),        COMMAND(prove_partly),   COMMAND(finish),
    COMMAND(verify),        COMMAND(reread_proof), COMMAND(pass_nulls),     COMMAND(reread_partial_proof),
    COMMAND(leak),
};
