// How long a new Node process takes to load each entry point. npm run bench:load

import { execFileSync } from "node:child_process";
import { median } from "./timing.mjs";

const ROUNDS = 31;
const loaders = {
  require: (names) => ["-e", timing(names.map((name) => `require("${name}");`))],
  import: (names) => ["--input-type=module", "-e", timing(names.map((name) => `await import("${name}");`))],
};
const candidates = [["typeslot"], ["typeslot/core"], ["reflect-metadata", "tsyringe"]];

function timing(statements) {
  return `const start = performance.now(); ${statements.join(" ")} console.log(performance.now() - start);`;
}

for (const [way, argumentsFor] of Object.entries(loaders)) {
  const msOf = (names) => Number(execFileSync(process.execPath, argumentsFor(names), { encoding: "utf8" }));
  const rounds = Array.from({ length: ROUNDS }, () => candidates.map(msOf));
  candidates.forEach((names, at) => {
    console.log(`${way} ${names.join(" and ")}: ${median(rounds.map((round) => round[at])).toFixed(1)} ms`);
  });
}
