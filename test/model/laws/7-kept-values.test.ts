// A value that stays cached, through a set or a refresh that gives the same object, keeps its clean-ups and dependencies.
// set still invalidates its dependents.

import { expect, test } from "vitest";
import type { Thing } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type NodeSpec } from "./programs";
import { pick, Run } from "./run";

const partsOf = (thing: Thing): Thing[] => thing.parts.flatMap((part) => [part, ...partsOf(part)]);
/** The value inside any wrappers. */
const coreOf = (thing: Thing): Thing =>
  /^(wrap|plugin)/.test(thing.source.name) && thing.parts[0]?.node === thing.node && thing.parts[0].id === thing.id
    ? coreOf(thing.parts[0])
    : thing;

const drawn = programs({
  forms: ["class", "async", "key", "key", "asyncKey"],
  weights: { setAgain: 10, refresh: 6, get: 8, wait: 10, replace: 0, dispose: 0 },
  mostNodes: 3,
}).map(({ nodes, steps }) => ({
  // A build that times out lets go of what it got, though it may still give a value.
  nodes: nodes.map((node): NodeSpec => ({
    ...node,
    timeout: undefined,
    bounds: node.delay % 2 ? "stale" : node.bounds,
  })),
  steps,
}));

test(
  "what is cached is live, is reached by invalidation, and is cleaned up once in the end",
  async () => {
    const tally = { sets: 0, refreshes: 0 };
    await tryLaw(drawn, async (program) => {
      const run = new Run(program);
      run.onUnchanged = () => tally.refreshes++;
      const cachedValues = () => run.cached().flatMap(({ pairs }) => pairs.map(([, thing]) => thing));
      for (const step of program.steps) {
        const [node, scope, serial] = [pick(run.nodes, step.node), pick(run.scopes, step.scope), run.serial];
        const before = run.trace.length;
        run.begin(step);
        // A set whose `deps` cannot be built throws, and leaves all as it was.
        const hasThrown = run.trace.at(-1)!.startsWith("setAgain throws");
        const label = hasThrown ? undefined : /^sets again (.*)/.exec(run.trace[before + 1] ?? "")?.[1];
        if (label) tally.sets++;
        for (const thing of cachedValues().filter((each) => each.serial < serial)) {
          const parts = partsOf(coreOf(thing));
          run.check(!parts.some((part) => part.label === label), "a dependent outlasted a set");
          const isInvalidated =
            step.call === "invalidate" &&
            scope === run.root &&
            parts.some((part) => part.node === node && part.source.name === "first");
          run.check(
            !isInvalidated || run.trace.some((line) => /^-- (override|load)/.test(line)),
            "a value outlasted what it was built from",
          );
        }
        await run.pause(step);
        for (const thing of cachedValues())
          run.check(thing.isLive, "a cached value, or a part of it, has been cleaned up");
      }
      await run.end();
      const count = (pattern: RegExp) => run.trace.filter((line) => pattern.test(line)).length;
      for (const { name, spec, isKeyed, isSelfContained } of run.nodes) {
        // A transient that is got from the root is the caller's, with its clean-ups.
        if (!isKeyed || isSelfContained || spec.lifetime === "transient" || spec.lifetime === "resolution") continue;
        expect(count(new RegExp(`^clean up ${name}/first`))).toBe(count(new RegExp(`^build ${name}/first`)));
      }
    });
    expect(tally.sets).toBeGreaterThan(RUNS / 4);
    expect(tally.refreshes).toBeGreaterThan(RUNS / 20);
  },
  TIME_LIMIT,
);
