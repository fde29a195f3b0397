// tsyringe is the judge: a program gives the same results whichever of its classes have moved. The exceptions are
// those that docs/tsyringe.md lists, and each is checked against the judge's own state.

import fc from "fast-check";
import type { DependencyContainer } from "tsyringe";
import { expect, test } from "vitest";
import { programs, type Program, type Step } from "./differential/programs";
import { Run, type Instance } from "./differential/run";

const CONTAINER_SCOPED = 3;

interface Registration {
  options: { lifecycle: number };
  instance?: Instance;
}
const registrationsOf = (container: DependencyContainer) =>
  (container as unknown as { _registry: { _registryMap: Map<unknown, Registration[]> } })._registry._registryMap;

/** Whether the error is right: the singleton has moved, and a child container has the token for itself. */
function isTrueCapture(judge: Run, error: string | undefined) {
  const [, singleton = "", name = ""] = /The singleton (\w+) needs \D*(\d+).*child container/.exec(error ?? "") ?? [];
  const token = judge.tokens[Number(name)];
  const isInChild = judge.containers.slice(1).some((child) => registrationsOf(child).get(token)?.length);
  return judge.movedNames.has(singleton) && isInChild;
}

/** Whether one of these has moved, and is an instance that a container shares with a child, which may have constructed it. */
function hasSingletonFromChild(judge: Run, built: Instance[]) {
  const moved = built.filter(({ type }) => judge.movedNames.has(type));
  return judge.containers.slice(1).some((child) =>
    judge
      .lineOf(child)
      .slice(1)
      .some((above) =>
        [...registrationsOf(above)].some(([token, registrations]) => {
          const own = registrationsOf(child).get(token) ?? [];
          return registrations.some(
            (each) =>
              moved.includes(each.instance!) &&
              !(each.options.lifecycle === CONTAINER_SCOPED && own.some(({ options }) => options === each.options)),
          );
        }),
      ),
  );
}

const tally = { steps: 0, values: 0, errors: 0, moved: 0, disposals: 0, captures: 0 };

async function compare(program: Program) {
  const [judge, run] = [new Run(program, false), new Run(program, true)];
  /** What is disposed at another time: the parts of a failed build at once, and a singleton with its own container. */
  const retimed = new Set<number>();
  const onTime = ({ disposals }: Run) => disposals.filter((serial) => !retimed.has(serial)).sort();

  async function take(step: Step) {
    const [builtBefore, disposedBefore] = [judge.instances.length, run.disposals.length];
    const [expected, actual] = [await judge.take(step), await run.take(step)];
    if (isTrueCapture(judge, actual.error)) {
      tally.captures++;
      return false;
    }
    expect(actual).toEqual(expected);
    const built = judge.instances.slice(builtBefore);
    if (expected.error || hasSingletonFromChild(judge, built)) for (const { serial } of built) retimed.add(serial);
    expect(onTime(run)).toEqual(onTime(judge));
    checkOrder(run.disposals.slice(disposedBefore));
    tally.steps++;
    tally.moved += built.filter(({ type }) => judge.movedNames.has(type)).length;
    if (step.call === "resolve") tally[expected.error ? "errors" : "values"]++;
    return true;
  }

  /** Within one container's disposal, a moved instance goes before its arguments. */
  function checkOrder(serials: number[]) {
    if (run.containers.length > 1) return;
    serials.forEach((serial, at) => {
      const { type, args } = run.instances[serial]!;
      const gone = serials.slice(0, at).map((earlier) => run.instances[earlier]);
      if (run.movedNames.has(type)) expect(gone.filter((each) => args.includes(each))).toEqual([]);
    });
  }

  for (const step of program.steps) if (!(await take(step))) return;
  const disposedBefore = run.disposals.length;
  for (const each of [judge, run]) await each.dispose(each.containers[0]!);
  checkOrder(run.disposals.slice(disposedBefore));
  expect(run.disposals.toSorted()).toEqual(judge.disposals.toSorted());
  tally.disposals += judge.disposals.length;
}

test("moving classes changes no result", async () => {
  const numRuns = Number(process.env.MODEL_RUNS ?? 1000);
  await fc.assert(fc.asyncProperty(programs, compare), { seed: Number(process.env.MODEL_SEED ?? 5), numRuns });
  // The programs must get somewhere, and few may end early.
  expect(tally.values).toBeGreaterThan(2 * tally.errors);
  expect(tally.errors).toBeGreaterThan(numRuns / 4);
  expect(Math.min(tally.moved, tally.disposals)).toBeGreaterThan(numRuns);
  expect(tally.captures).toBeLessThan(numRuns / 20);
});
