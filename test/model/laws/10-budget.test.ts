// A budget over one cache, without costOf, behaves as that cache's maxSize does.

import fc from "fast-check";
import { budget } from "typeslot";
import { expect, test } from "vitest";
import { withIds, type Thing } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type NodeSpec, type Program } from "./programs";
import { Run } from "./run";

/** A scoped generator has many caches, and a budget takes no policy. */
const adapted = (node: NodeSpec): NodeSpec => ({
  ...node,
  lifetime: /key/i.test(node.form) && /scoped|tenant/.test(node.lifetime) ? "singleton" : node.lifetime,
  bounds: /adaptive|sized/.test(node.bounds) ? "none" : node.bounds,
  budget: undefined,
});

async function traceOf(program: Program, sizes: number[], limit: () => object) {
  const sizeOf = ({ serial }: Thing) => sizes[serial % sizes.length];
  const run = new Run({ ...program, nodes: program.nodes.map(adapted) }, 3, () => ({ sizeOf, ...limit() }));
  run.root.observe((event) => run.note(`event ${event.type} ${"reason" in event && event.reason} ${event.name}`));
  await run.take(program.steps, () => run.noteCaches());
  await run.end();
  return run.trace.map(withIds);
}

test(
  "values, sharing, builds, disposals, events, errors and stats are the same, and in the same order",
  async () => {
    let evictions = 0;
    const drawn = programs({ forms: ["class", "async", "key", "key", "asyncKey"], weights: { get: 15, lease: 4 } });
    const sizes = fc.array(fc.constantFrom(0, 0.5, 1, 1, 2, 2, 3, 5), { minLength: 1, maxLength: 5 });
    await tryLaw(fc.tuple(drawn, sizes, fc.integer({ min: 1, max: 4 })), async ([program, sizes, maxSize]) => {
      const expected = await traceOf(program, sizes, () => ({ maxSize }));
      expect(await traceOf(program, sizes, () => ({ budget: budget({ maxSize }) }))).toEqual(expected);
      evictions += expected.filter((line) => line.startsWith("event remove evicted")).length;
    });
    expect(evictions).toBeGreaterThan(RUNS);
  },
  TIME_LIMIT,
);
