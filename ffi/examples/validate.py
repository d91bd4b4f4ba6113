"""Validates Waku messages through ctypes.

    cargo build --release -p rlnx-ffi
    python3 validate.py target/release/librlnx_ffi.so ROOT NOW_SECONDS < messages.hex
"""

import ctypes as c
import sys

DECISIONS = ["unjudged", "accept", "duplicate", "reject", "spam"]


class Bytes(c.Structure):
    _fields_ = [("data", c.c_char_p), ("len", c.c_size_t)]


class Validation(c.Structure):
    _fields_ = [
        ("decision", c.c_uint32),
        ("reason", c.c_char * 160),
        ("identity_secret", c.c_uint8 * 32),
        ("identity_commitment", c.c_uint8 * 32),
        ("earlier_message", Bytes),
    ]


def check(library: c.CDLL, status: int) -> None:
    if status != 0:
        library.rlnx_last_error.restype = c.c_char_p
        sys.exit(f"rlnx: {library.rlnx_last_error().decode()}")


def validate(library: c.CDLL, messages: list[bytes], root: int, now: int) -> list[Validation]:
    validator, count = c.c_void_p(), len(messages)
    check(library, library.rlnx_validator_new(None, c.byref(validator)))
    try:
        inbox = (Bytes * count)(*(Bytes(message, len(message)) for message in messages))
        results = (Validation * count)()
        roots, now_ns = root.to_bytes(32, "little"), c.c_int64(now * 10**9)
        status = library.rlnx_validate_batch(
            validator, inbox, c.c_size_t(count), roots, c.c_size_t(1), now_ns, results
        )
        check(library, status)
        return list(results)
    finally:
        library.rlnx_validator_free(validator)


def main() -> None:
    path, root, now = sys.argv[1:]
    messages = [bytes.fromhex(line) for line in sys.stdin.read().split()]
    for result in validate(c.CDLL(path), messages, int(root, 0), int(now)):
        decision, detail = DECISIONS[result.decision], result.reason.decode()
        if decision == "spam":
            detail = f"commitment {int.from_bytes(result.identity_commitment, 'little')}"
        print(f"{decision} {detail}".strip())


if __name__ == "__main__":
    main()
