## Calls both of zerokit's interfaces as nwaku does: with declarations of its own and no header, results by
## value, and handles by the address of their pointer. It prints the nullifier and the verdicts of each.

import std/[sequtils, strutils]

{.pragma: rln, importc, cdecl, raises: [].}

type
  Opaque = object
  Vec = object
    data: ptr uint8
    len, cap: csize_t

  Made = object
    ok: ptr Opaque
    err: Vec

  Serialized = object
    ok, err: Vec

  Checked = object
    ok: bool
    err: Vec

  Buffer = object
    data: ptr uint8
    len: uint

proc ffi_rln_new(): Made {.rln.}
proc ffi_rln_free(rln: ptr Opaque) {.rln.}
proc ffi_seeded_extended_key_gen(seed: ptr Vec): Vec {.rln.}
proc ffi_bytes_le_to_cfr(bytes: ptr Vec): Made {.rln.}
proc ffi_hash_to_field_le(bytes: ptr Vec): ptr Opaque {.rln.}
proc ffi_vec_cfr_new(capacity: csize_t): Vec {.rln.}
proc ffi_vec_cfr_push(vector: ptr Vec, element: ptr Opaque) {.rln.}
proc ffi_vec_cfr_get(vector: ptr Vec, index: csize_t): ptr Opaque {.rln.}
proc ffi_vec_cfr_free(vector: Vec) {.rln.}
proc ffi_vec_u8_free(bytes: Vec) {.rln.}
proc ffi_c_string_free(text: Vec) {.rln.}
proc ffi_rln_witness_input_new(
  secret, limit, id: ptr Opaque, path, index: ptr Vec, x, externalNullifier: ptr Opaque
): Made {.rln.}

proc ffi_generate_rln_proof(rln, witness: ptr ptr Opaque): Made {.rln.}
proc ffi_rln_proof_to_bytes_le(proof: ptr ptr Opaque): Serialized {.rln.}
proc ffi_verify_with_roots(rln, proof: ptr ptr Opaque, roots: ptr Vec, x: ptr Opaque): Checked {.rln.}

proc newContext(depth: uint, settings: ptr Buffer, rln: ptr ptr Opaque): bool {.importc: "new".}
proc seeded_extended_key_gen(seed, output: ptr Buffer, isLittleEndian: bool): bool {.importc.}
proc hashSignal(input, output: ptr Buffer, isLittleEndian: bool): bool {.importc: "hash".}
proc generate_rln_proof_with_witness(rln: ptr Opaque, input, output: ptr Buffer): bool {.importc.}
proc verify_with_roots(rln: ptr Opaque, proof, roots: ptr Buffer, isValid: ptr bool): bool {.importc.}

const Depth = 20

proc bytes(text: string): seq[byte] =
  text.mapIt(byte(it))

proc integer(value: byte, width: int): seq[byte] =
  @[value] & newSeq[byte](width - 1)

proc copied(data: ptr uint8, len: int): seq[byte] =
  result = newSeq[byte](len)
  copyMem(addr result[0], data, len)

proc vec(data: seq[byte]): Vec =
  Vec(data: unsafeAddr data[0], len: csize_t(data.len), cap: csize_t(data.len))

proc buffer(data: seq[byte]): Buffer =
  Buffer(data: unsafeAddr data[0], len: uint(data.len))

proc element(value: byte): ptr Opaque =
  let data = integer(value, 32)
  var lent = vec(data)
  ffi_bytes_le_to_cfr(addr lent).ok

proc hashed(text: string): ptr Opaque =
  let data = bytes(text)
  var lent = vec(data)
  ffi_hash_to_field_le(addr lent)

proc report(nullifier: seq[byte], verdicts: seq[bool]) =
  echo nullifier.mapIt(it.toHex).join.toLowerAscii, " ", verdicts.join(" ")

proc withRelease2() =
  var rln = ffi_rln_new().ok
  let (seed, turns) = (bytes("seed"), newSeq[byte](Depth))
  var (seedVec, turnsVec) = (vec(seed), vec(turns))
  var identity = ffi_seeded_extended_key_gen(addr seedVec)
  var path = ffi_vec_cfr_new(Depth)
  for _ in 1 .. Depth:
    ffi_vec_cfr_push(addr path, element(0))

  let secret = ffi_vec_cfr_get(addr identity, 2)
  var witness = ffi_rln_witness_input_new(
    secret, element(10), element(3), addr path, addr turnsVec, hashed("hello"), element(7)
  ).ok
  var proof = ffi_generate_rln_proof(addr rln, addr witness).ok
  let serialized = ffi_rln_proof_to_bytes_le(addr proof).ok

  var (noRoots, verdicts) = (ffi_vec_cfr_new(0), newSeq[bool]())
  for signal in ["hello", "other"]:
    let checked = ffi_verify_with_roots(addr rln, addr proof, addr noRoots, hashed(signal))
    doAssert checked.ok == checked.err.data.isNil
    if not checked.ok:
      ffi_c_string_free(checked.err)
    verdicts.add checked.ok
  report(copied(serialized.data, int(serialized.len))[^32 .. ^1], verdicts)

  ffi_vec_u8_free(serialized)
  for vector in [identity, path, noRoots]:
    ffi_vec_cfr_free(vector)
  ffi_rln_free(rln)

proc withRelease0() =
  let settings = bytes("""{"resources_folder":"tree_height_/","tree_config":{"cache_capacity":15000}}""")
  let (seed, hello) = (bytes("seed"), bytes("hello"))
  var (settingsBuffer, seedBuffer, helloBuffer) = (buffer(settings), buffer(seed), buffer(hello))
  var rln: ptr Opaque
  var identity, x, output: Buffer
  doAssert newContext(Depth, addr settingsBuffer, addr rln)
  doAssert seeded_extended_key_gen(addr seedBuffer, addr identity, true)
  doAssert hashSignal(addr helloBuffer, addr x, true)

  let secret = copied(identity.data, 128)[64 ..< 96]
  let path = integer(Depth, 8) & newSeq[byte](32 * Depth) & integer(Depth, 8) & newSeq[byte](Depth)
  let witness = secret & integer(10, 32) & integer(3, 32) & path & copied(x.data, 32) & integer(7, 32)
  var witnessBuffer = buffer(witness)
  doAssert generate_rln_proof_with_witness(rln, addr witnessBuffer, addr output)
  let proof = copied(output.data, 320)[0 ..< 288]

  var verdicts: seq[bool]
  for signal in ["hello", "other"]:
    let (input, root) = (proof & integer(5, 8) & bytes(signal), proof[128 ..< 160])
    var (inputBuffer, rootBuffer, isValid) = (buffer(input), buffer(root), false)
    doAssert verify_with_roots(rln, addr inputBuffer, addr rootBuffer, addr isValid)
    verdicts.add isValid
  report(proof[^32 .. ^1], verdicts)

withRelease2()
withRelease0()
