// A program with key functions behaves as the same program with key classes does, errors' wrapping aside.

import { expect, test } from "vitest";
import { withIds } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type NodeSpec, type Program, type Step } from "./programs";
import { pick, REGISTERS_IN_SCOPE, Run } from "./run";

function adapted(step: Step, { lifetime }: NodeSpec): Step[] {
  // A planned failure shows only in a new build.
  if (step.call === "sabotage") return [{ ...step, call: "invalidate" }, step];
  // A scope that has built from a default generator may not register another. The key classes here have no default.
  const isScoped = lifetime === "scoped" || lifetime === "tenant";
  return [step.call === "load" && isScoped ? { ...step, n: step.n & ~REGISTERS_IN_SCOPE } : step];
}

async function traceOf({ nodes, steps, wrapErrors }: Program, isFunction: (node: NodeSpec) => boolean) {
  // A key class has no `deps`, which wait for an async value where `context.get` refuses to.
  const specs = nodes.map((node): NodeSpec => ({
    ...node,
    isFunction: isFunction(node),

    takes: node.takes === "deps" ? "context" : node.takes,
  }));
  const run = new Run({ nodes: specs, wrapErrors });
  let hasTwoPaths = false;
  run.onFailedTwice = () => (hasTwoPaths = true);
  run.root.observe((event) => {
    const { code, path } = "error" in event ? (event.error as { code?: string; path?: readonly string[] }) : {};
    run.note(
      `event ${[event.type, "reason" in event && event.reason, code].join(" ")} ${[event.name, ...(path ?? [])].join(">")}`,
    );
  });
  await run.take(steps, () => run.noteCaches());
  await run.end();
  const lines = run.trace.map((line) =>
    withIds(line).replace(/(throws|rejects) BUILD_FAILED .*/, (whole, how: string) =>
      wrapErrors ? `${how} Error: planned` : whole,
    ),
  );
  // Within one step, values that have nothing to do with each other go in no set order.
  const isEnding = (line: string) => /^(clean up|dispose \w+\/|event remove)/.test(line);
  const trace = lines
    .join("\n")
    .split("\n--")
    .flatMap((text) => {
      const step = text.split("\n");
      return [...step.filter((line) => !isEnding(line)), ...step.filter(isEnding).sort()];
    });
  return { trace, hasTwoPaths };
}

/**
 * A key function's get throws the cause itself. If a build has one cause from two gets, and throws it, the error's path
 * may lead through either. Only the ends of the paths must then agree.
 */
function expectSame(...runs: Awaited<ReturnType<typeof traceOf>>[]) {
  const onlyEnds = runs.some(({ hasTwoPaths }) => hasTwoPaths);
  const [actual, expected] = runs.map(({ trace }) =>
    trace.map((line) => (onlyEnds ? line.replace(/>.*>/, ">") : line)),
  );
  expect(actual).toEqual(expected);
}

test(
  "values, sharing, builds, disposals, events, errors and stats are the same at each step",
  async () => {
    const tally = { "getter gives": 0, "asyncGetter gives": 0, "Error: planned": 0, "event remove": 0 };
    const drawn = programs({ weights: { getter: 6, asyncGetter: 6, sabotage: 6 } }).map((program) => ({
      ...program,
      steps: program.steps.flatMap((step) => adapted(step, pick(program.nodes, step.node))),
    }));
    await tryLaw(drawn, async (program) => {
      const withClasses = await traceOf(program, () => false);
      expectSame(await traceOf(program, () => true), withClasses);
      expectSame(await traceOf(program, ({ isFunction }) => isFunction), withClasses);
      for (const text of Object.keys(tally) as (keyof typeof tally)[]) {
        tally[text] += withClasses.trace.filter((line) => line.includes(text)).length;
      }
    });
    for (const [text, count] of Object.entries(tally)) expect(count, text).toBeGreaterThan(RUNS / 4);
  },
  TIME_LIMIT,
);
