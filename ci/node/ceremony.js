// A small snarkjs ceremony for the tests: `node ceremony.js FILE.r1cs POWER FOLDER`.
// It leaves rln_final.zkey and verification_key.json in the folder.

import { writeFileSync } from "node:fs";
import { curves, powersOfTau, zKey } from "snarkjs";

const [r1cs, power, folder] = process.argv.slice(2);
const [empty, contributed, prepared, firstKey] = Array.from({ length: 4 }, () => ({ type: "mem" }));
const curve = await curves.getCurveFromName("bn128");
await powersOfTau.newAccumulator(curve, Number(power), empty);
await powersOfTau.contribute(empty, contributed, "first", "entropy");
await powersOfTau.preparePhase2(contributed, prepared);
await zKey.newZKey(r1cs, prepared, firstKey);
await zKey.contribute(firstKey, `${folder}/rln_final.zkey`, "second", "entropy");
writeFileSync(`${folder}/verification_key.json`, JSON.stringify(await zKey.exportVerificationKey(`${folder}/rln_final.zkey`), null, 1));
await curve.terminate();
