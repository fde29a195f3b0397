// `waitUntil` changes nothing, and once its promises have resolved, a platform may freeze the process.

import { expect, test, vi } from "vitest";
import { settle } from "../../support";
import { withIds } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type Program } from "./programs";
import { Run } from "./run";

async function traceOf(program: Program) {
  const run = new Run(program);
  run.root.observe((event) => run.note(`event ${event.type} ${event.name}`));
  await run.take(program.steps, () => run.noteCaches());
  await run.end();
  return run.trace.map(withIds);
}

test(
  "values, sharing, builds, disposals, events, errors and stats are the same, and in the same order",
  () =>
    tryLaw(programs(), async (program) => {
      const expected = await traceOf({ ...program, hasWaitUntil: false });
      expect(await traceOf({ ...program, hasWaitUntil: true })).toEqual(expected);
    }),
  TIME_LIMIT,
);

test(
  "when none of its promises is pending, no build, disposer or call is under way",
  async () => {
    let waits = 0;
    await tryLaw(programs(), async (program) => {
      // Without these, every timer is that of a build or disposer. A build that has timed out is rightly left behind.
      const nodes = program.nodes.map((node) => ({ ...node, timeout: undefined, bounds: "none" as const }));
      const run = new Run({ ...program, nodes, hasWaitUntil: true });
      for (const step of program.steps) {
        run.begin(step);
        await run.pause(step);
        if (step.n % 3 !== 0) continue;
        await settle();
        waits += Number(run.openWork > 0);
        for (let round = 0; run.openWork > 0 && round < 1000; round++) {
          vi.advanceTimersToNextTimer();
          await settle();
        }
        // A budget's sweep is due at once. If that frees a value, so is a second, which finds nothing left to do.
        for (let sweep = 0; sweep < 2; sweep++) {
          vi.advanceTimersByTime(0);
          await settle();
        }
        if (run.openWork === 0) expect([vi.getTimerCount(), run.unsettled]).toEqual([0, 0]);
      }
      await run.end();
    });
    expect(waits).toBeGreaterThan(RUNS);
  },
  TIME_LIMIT,
);
