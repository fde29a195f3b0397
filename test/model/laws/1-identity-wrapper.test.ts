// A wrapper that returns its argument, added before any get, changes nothing but its own events and its node in the graph.

import fc from "fast-check";
import { expect, test } from "vitest";
import { withIds } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type Program } from "./programs";
import { pick, Run } from "./run";

async function traceOf(program: Program, wrapped: number[]) {
  const run = new Run(program);
  for (const at of wrapped) run.root.wrap(pick(run.nodes, at).slot, { useFactory: (inner) => inner });
  run.root.observe(({ type, name }) => name.startsWith("wrap(") || run.note(`event ${type} ${name}`));
  await run.take(program.steps, () => run.noteCaches());
  await run.end();
  // Within one step, values that have nothing to do with each other go in no set order.
  return run.trace
    .map(withIds)
    .join("\n")
    .split("\n--")
    .flatMap((step) => step.split("\n").sort());
}

test(
  "values, sharing, builds, disposals, errors and stats are the same at each step",
  async () => {
    let deliveries = 0;
    await tryLaw(
      fc.tuple(programs(), fc.array(fc.nat(4), { minLength: 1, maxLength: 5 })),
      async ([program, wrapped]) => {
        const plain = await traceOf(program, []);
        expect(await traceOf(program, wrapped)).toEqual(plain);
        deliveries += plain.filter((line) => line.includes(" gives ")).length;
      },
    );
    expect(deliveries).toBeGreaterThan(3 * RUNS);
  },
  TIME_LIMIT,
);
