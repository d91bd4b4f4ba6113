// The twelve symbols of zerokit 0.9.0 that nwaku 0.38 declares. Each is a command with its own arguments.
// An argument of one byte stands for a depth or a truth value.

bool new(size_t depth, const Bytes *tree_settings, void **rln);
bool new_with_params(size_t depth, const Bytes *key, const Bytes *graph, const Bytes *tree_settings, void **rln);
bool hash(const Bytes *input, Bytes *out, bool is_little_endian);
bool poseidon_hash(const Bytes *input, Bytes *out, bool is_little_endian);
bool extended_key_gen(Bytes *out, bool is_little_endian);
bool seeded_extended_key_gen(const Bytes *seed, Bytes *out, bool is_little_endian);
bool prove(void *rln, const Bytes *witness, Bytes *out);
bool generate_rln_proof(void *rln, const Bytes *request, Bytes *out);
bool generate_rln_proof_with_witness(void *rln, const Bytes *witness, Bytes *out);
bool verify(void *rln, const Bytes *proof, bool *is_valid);
bool verify_rln_proof(void *rln, const Bytes *proof_and_signal, bool *is_valid);
bool verify_with_roots(void *rln, const Bytes *proof_and_signal, const Bytes *roots, bool *is_valid);

// A context cannot be freed. Each is kept, so that the leak checker is left with the outputs.
static void *contexts[16];
static int context_count;
#define RLN contexts[context_count - 1]

static void close_library(void) {}

static void opened(const char *function, bool has_worked) {
    if (has_worked) context_count++;
    if (!has_worked) refuse(function, "", 0);
}

static void run_new(const Bytes *a) { opened("new", new(a[0].data[0], &a[1], &contexts[context_count])); }

static void run_new_with_params(const Bytes *a) {
    opened("new_with_params", new_with_params(a[0].data[0], &a[1], &a[2], &a[3], &contexts[context_count]));
}

// nwaku copies 320 bytes out of a proof's 288. Zerokit allocates no more than it gives, so under a sanitizer only
// our library can be read in that way.
static void put_output(Bytes out) {
#ifdef READS_AS_NWAKU
    if (out.len == 288) put(out.data, 320);
    output_len = 0;
#endif
    put(out.data, out.len);
}

#define GIVES_BYTES(function, ...)                                  \
    static void run_##function(const Bytes *a) {                    \
        Bytes out;                                                  \
        function(__VA_ARGS__) ? put_output(out) : refuse(#function, "", 0); \
    }

#define GIVES_A_VERDICT(function, ...)                              \
    static void run_##function(const Bytes *a) {                    \
        bool is_valid;                                              \
        function(RLN, __VA_ARGS__, &is_valid) ? put(&is_valid, 1) : refuse(#function, "", 0); \
    }

GIVES_BYTES(hash, &a[0], &out, a[1].data[0])
GIVES_BYTES(poseidon_hash, &a[0], &out, a[1].data[0])
GIVES_BYTES(extended_key_gen, &out, a[0].data[0])
GIVES_BYTES(seeded_extended_key_gen, &a[0], &out, a[1].data[0])
GIVES_BYTES(prove, RLN, &a[0], &out)
GIVES_BYTES(generate_rln_proof, RLN, &a[0], &out)
GIVES_BYTES(generate_rln_proof_with_witness, RLN, &a[0], &out)
GIVES_A_VERDICT(verify, &a[0])
GIVES_A_VERDICT(verify_rln_proof, &a[0])
GIVES_A_VERDICT(verify_with_roots, &a[0], &a[1])

#define COMMAND(function) {#function, run_##function}

static const Command commands[] = {
    COMMAND(new),    COMMAND(new_with_params),    COMMAND(hash),
    COMMAND(prove),  COMMAND(generate_rln_proof), COMMAND(generate_rln_proof_with_witness),
    COMMAND(verify), COMMAND(verify_rln_proof),   COMMAND(verify_with_roots),
    COMMAND(poseidon_hash), COMMAND(extended_key_gen), COMMAND(seeded_extended_key_gen),
};
