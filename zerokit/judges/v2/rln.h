// The 41 symbols of zerokit 2.0.2 that nwaku declares. What is opaque is a plain pointer here.

typedef struct CFr CFr;

typedef struct {
    void *data;
    size_t len, capacity;
} Vec;

typedef struct {
    void *ok;
    Vec err;
} Made;

typedef struct {
    Vec ok, err;
} VecResult;

typedef struct {
    bool ok;
    Vec err;
} BoolResult;

Made ffi_rln_new(void);
Made ffi_rln_new_with_params(const Vec *key, const Vec *graph);
void ffi_rln_free(void *rln);

CFr *ffi_cfr_zero(void);
Made ffi_bytes_le_to_cfr(const Vec *bytes);
Vec ffi_cfr_to_bytes_le(const CFr *element);
void ffi_cfr_free(CFr *element);
Vec ffi_vec_cfr_new(size_t capacity);
void ffi_vec_cfr_push(Vec *elements, const CFr *element);
size_t ffi_vec_cfr_len(const Vec *elements);
const CFr *ffi_vec_cfr_get(const Vec *elements, size_t index);
void ffi_vec_cfr_free(Vec elements);
void ffi_vec_u8_free(Vec bytes);
void ffi_c_string_free(Vec text);

CFr *ffi_hash_to_field_le(const Vec *bytes);
CFr *ffi_poseidon_hash_pair(const CFr *left, const CFr *right);
Vec ffi_extended_key_gen(void);
Vec ffi_seeded_extended_key_gen(const Vec *seed);
Made ffi_compute_id_secret(const CFr *x1, const CFr *y1, const CFr *x2, const CFr *y2);

Made ffi_rln_witness_input_new(const CFr *secret, const CFr *limit, const CFr *id, const Vec *path,
                               const Vec *index, const CFr *x, const CFr *external_nullifier);
void ffi_rln_witness_input_free(void *witness);
Made ffi_rln_partial_witness_input_new(const CFr *secret, const CFr *limit, const Vec *path, const Vec *index);
void ffi_rln_partial_witness_input_free(void *witness);

Made ffi_generate_rln_proof(void **rln, void **witness);
Made ffi_generate_partial_zk_proof(void **rln, void **partial_witness);
Made ffi_finish_rln_proof(void **rln, void **partial_proof, void **witness);
BoolResult ffi_verify_with_roots(void **rln, void **proof, const Vec *roots, const CFr *x);

Made ffi_rln_proof_new(const Vec *points, const CFr *root, const CFr *external_nullifier, const CFr *x,
                       const CFr *y, const CFr *nullifier);
Made ffi_bytes_le_to_rln_proof(const Vec *bytes);
VecResult ffi_rln_proof_to_bytes_le(void **proof);
void ffi_rln_proof_free(void *proof);
Made ffi_bytes_le_to_rln_partial_proof(const Vec *bytes);
VecResult ffi_rln_partial_proof_to_bytes_le(void **partial_proof);
void ffi_rln_partial_proof_free(void *partial_proof);

void *ffi_rln_proof_get_values(void **proof);
CFr *ffi_rln_proof_values_get_root(void **values);
CFr *ffi_rln_proof_values_get_x(void **values);
CFr *ffi_rln_proof_values_get_external_nullifier(void **values);
Made ffi_rln_proof_values_get_y(void **values);
Made ffi_rln_proof_values_get_nullifier(void **values);
void ffi_rln_proof_values_free(void *values);
