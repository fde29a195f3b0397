// concurrency changes only when builds run. They start and resume in the order of asking, and never go on without a
// turn, which every run checks. A build's own time in the queue never counts toward its timeout.

import fc from "fast-check";
import { expect, test } from "vitest";
import { programs, RUNS, TIME_LIMIT, tryLaw, whateverIsCached, type NodeSpec, type Program } from "./programs";
import { Run } from "./run";

const withoutLimit = (nodes: NodeSpec[]) => nodes.map((node) => ({ ...node, concurrency: undefined }));

test(
  "under every call, no build works without a turn, none hangs, and the values are made as with no limit",
  async () => {
    async function recipesOf({ nodes, steps }: Pick<Program, "nodes" | "steps">, hasTimeouts: boolean) {
      const run = new Run({ nodes: hasTimeouts ? nodes : whateverIsCached(nodes) });
      await run.take(steps);
      await run.rest();
      const recipes = await run.recipes();
      await run.end();
      return recipes;
    }
    // A set and a plugin leave alone what was built before them, and what that is depends on when builds run.
    const drawn = programs({ weights: { getAsync: 20, set: 0, setAgain: 0, load: 0 } });
    await tryLaw(drawn, async ({ nodes, steps }) => {
      await recipesOf({ nodes, steps }, true);
      expect(await recipesOf({ nodes, steps }, false)).toEqual(
        await recipesOf({ nodes: withoutLimit(nodes), steps }, false),
      );
    });
  },
  TIME_LIMIT,
);

/** More than the builds of five nodes take, one after another, and far less than a long queue does. */
const TIMEOUT = 60;

test(
  "builds start and resume in the order of asking, with the same results and stats, however long the queue",
  async () => {
    async function outcomeOf({ nodes, steps }: Program, concurrency: number | undefined) {
      const lower = withoutLimit(nodes).map((node): NodeSpec => ({
        ...node,
        form: node.form === "key" ? "asyncKey" : node.form,
        lifetime: "singleton",
        bounds: "none",
        budget: undefined,
        timeout: undefined,
      }));
      // A build whose dependencies are there keeps its turn. This one makes each build wait, and so have to resume.
      lower[0] = { ...lower[0]!, form: "async", lifetime: "transient", delay: 15 };
      const last = lower.pop()!;
      const top: NodeSpec = {
        ...last,
        needs: [...last.needs, { node: 0, through: "plain" }],
        form: "asyncKey",
        recurses: false,
        timeout: TIMEOUT,
        concurrency,
      };
      const run = new Run({ nodes: [...lower, top] }, 40);
      const limited = run.nodes.at(-1)!;
      const order: Record<string, number[]> = { start: [], resume: [], make: [] };
      run.onCode = (node, id, phase) => node === limited && order[phase]!.push(id);
      await run.take(
        steps.map((step) => ({ ...step, node: lower.length, n: step.call === "wait" ? step.n % 2 : step.n })),
      );
      const askedBy = performance.now();
      await run.drain();
      const waited = performance.now() - askedBy;
      const values = run.root.entries(limited.keyClass).map(([, { recipe }]) => recipe);
      const failures = run.trace.filter((line) => line.includes(" rejects "));
      const outcome = { order, failures, values: values.sort(), stats: run.root.stats(limited.keyClass) };
      await run.end();
      return { outcome, waited };
    }
    let longQueues = 0;
    const asks = programs({ weights: { getAsync: 8, leaseAsync: 1, wait: 1 }, only: true });
    await tryLaw(fc.tuple(asks, fc.integer({ min: 1, max: 3 })), async ([program, concurrency]) => {
      const { outcome, waited } = await outcomeOf(program, concurrency);
      expect(outcome).toEqual((await outcomeOf(program, undefined)).outcome);
      expect([outcome.order.resume, outcome.failures]).toEqual([outcome.order.start, []]);
      if (waited > TIMEOUT) longQueues++;
    });
    expect(longQueues).toBeGreaterThan(RUNS / 10);
  },
  TIME_LIMIT,
);
