// Prints the creation code of a Solidity contract, in hex: `node compile.js FILE.sol NAME`.
// group/contract/Registry.hex is made with it, and a test holds the two together.

import { readFileSync } from "node:fs";
import solc from "solc";

const [path, name] = process.argv.slice(2);
const settings = {
  evmVersion: "london",
  optimizer: { enabled: true, runs: 200 },
  metadata: { appendCBOR: false },
  outputSelection: { "*": { "*": ["evm.bytecode.object"] } },
};
const sources = { source: { content: readFileSync(path, "utf8") } };
const output = JSON.parse(solc.compile(JSON.stringify({ language: "Solidity", sources, settings })));
for (const problem of output.errors ?? []) {
  console.error(problem.formattedMessage);
  process.exitCode = 1;
}
console.log(output.contracts.source[name].evm.bytecode.object);
