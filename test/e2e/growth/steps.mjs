// Prints how many steps each scenario takes at a size, and at ten times that size. A step is one run of a block of
// typeslot's or tsyringe's code, as V8's coverage counts them, so the result does not depend on the machine.

import { Session } from "node:inspector/promises";

const session = new Session();
session.connect();
await session.post("Profiler.enable");
await session.post("Profiler.startPreciseCoverage", { callCount: true, detailed: true });
const { scenarios } = await import("./scenarios.mjs");

async function stepsSinceLastCall() {
  const { result } = await session.post("Profiler.takePreciseCoverage");
  return result
    .filter(({ url }) => url.includes("/dist/"))
    .flatMap(({ functions }) => functions.flatMap(({ ranges }) => ranges))
    .reduce((sum, { count }) => sum + count, 0);
}

const counts = {};
for (const [name, { size = 200, prepare, grows = false }] of Object.entries(scenarios)) {
  const steps = [];
  for (const items of [size, 10 * size]) {
    const work = await prepare(items);
    await stepsSinceLastCall();
    await work();
    steps.push((await stepsSinceLastCall()) / (grows ? items : 1));
  }
  counts[name] = steps;
}
console.log(JSON.stringify(counts));
