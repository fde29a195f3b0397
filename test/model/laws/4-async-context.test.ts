// Users' code runs in the AsyncLocalStorage context of the caller whose get began that build, however long it waited and
// for whom. No timer or cache keeps a request's context.

import { AsyncLocalStorage } from "node:async_hooks";
import { Key, Registry, token } from "typeslot";
import { stored } from "typeslot/store";
import { expect, test, vi } from "vitest";
import { newDisk } from "../../integrations/store/support";
import { sleep, type Node } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type Call, type Step } from "./programs";
import { countAlive, pick, Run } from "./run";

const requests = new AsyncLocalStorage<{ readonly step: Step }>();
const GETS: Call[] = ["get", "getAsync", "getList", "getter", "asyncGetter", "lease", "leaseAsync", "refresh"];

function beginAsRequest(run: Run, step: Step) {
  const context = { step };
  requests.run(context, () => run.begin(step));
  return new WeakRef(context);
}

test(
  "each build sees the request that began it, and the registry keeps none",
  async () => {
    const tally = { ownBuilds: 0, sharedBuilds: 0 };
    const open: Run[] = [];
    const contexts: WeakRef<object>[] = [];
    async function checkMemory() {
      const batch = open.splice(0);
      expect(await countAlive(contexts.splice(0)), "requests that are still in memory").toBe(0);
      for (const run of batch) await run.end();
    }

    await tryLaw(programs({ weights: { getAsync: 14, invalidate: 2 } }), async (program) => {
      const run = new Run(program);
      // Each get has a scope of its own, so a build that belongs to that scope can only have been begun by that get.
      const stepsByScope = new WeakMap<Registry, Step>();
      run.scopeToAsk = (parent) => {
        const scope = parent.createScope();
        stepsByScope.set(scope, requests.getStore()!.step);
        return scope;
      };
      const mayBegin = ({ call, node: at, n }: Step, node: Node, id: number, phase: string) => {
        const asked = pick(run.nodes, at);
        if (call === "use") return true;
        if (call === "set" || call === "setAgain") return asked === node ? phase === "wrap" : asked.reaches(node);
        const isOtherKey = asked === node && id !== node.idOf(call === "getList" ? 0 : n) && !node.spec.recurses;
        return GETS.includes(call) && asked.reaches(node) && !isOtherKey;
      };
      run.onCode = (node, id, phase, owner) => {
        const step = requests.getStore()?.step;
        const own = stepsByScope.get(owner);
        run.check(step !== undefined, `${phase} ran in no request`);
        if (!step) return;
        tally[own ? "ownBuilds" : "sharedBuilds"]++;
        run.check(
          mayBegin(step, node, phase === "wrap" ? node.idOf(step.call === "getList" ? 0 : step.n) : id, phase),
          `${phase} ran in a ${step.call} that did not ask for it`,
        );
        run.check(!own || own === step || step.call === "use", `${phase} ran in another request`);
      };
      for (const step of program.steps) {
        contexts.push(beginAsRequest(run, step));
        await run.pause(step);
      }
      await run.rest();
      run.expectNoViolation();
      open.push(run);
      if (open.length === 100) await checkMemory();
    });
    await checkMemory();
    expect(Math.min(tally.ownBuilds, tally.sharedBuilds)).toBeGreaterThan(RUNS);
  },
  TIME_LIMIT,
);

// A fake timer has no context, so this takes the real ones.
test.each([{ ttl: 40 }, { idle: 40 }, { ttl: () => 40, stale: 5 }])(
  "the timer of %o runs in no request, and keeps none",
  async (bounds) => {
    vi.useRealTimers();
    const storage = new AsyncLocalStorage<object>();
    class PageKey extends Key.of(token<string>("page")) {}
    const seen: unknown[] = [];
    const wire = (options: object) =>
      new Registry().registerGenerator(PageKey, {
        ...options,
        create: () => "page",
        dispose: () => seen.push(storage.getStore()),
      });
    const [brief, lasting] = [wire(bounds), wire({ ttl: 60_000 })];
    function request() {
      const context = {};
      storage.run(context, () => [brief, lasting].map((registry) => registry.get(new PageKey())));
      return new WeakRef(context);
    }
    const reference = request();
    for (let tries = 0; seen.length === 0 && tries < 500; tries++) await sleep(10);
    expect([seen, await countAlive([reference]), lasting.stats(PageKey).size]).toEqual([[undefined], 0, 1]);
  },
);

test("a stored value keeps neither the request that built it nor the one that set it", async () => {
  vi.useRealTimers();
  const storage = new AsyncLocalStorage<object>();
  class PageKey extends Key.of(token<number>("page")) {
    constructor(readonly id: number) {
      super();
    }
  }
  const registry = newDisk()
    .join()
    .registerGenerator(PageKey, { store: stored({ name: "page" }), create: ({ id }) => id });
  async function request(id: number) {
    const context = {};
    await storage.run(context, () => (id % 2 ? registry.set(new PageKey(id), id) : registry.getAsync(new PageKey(id))));
    return new WeakRef(context);
  }
  const references = [];
  // The database keeps its latest transaction, so the first and the last calls are made outside any request.
  await registry.getAsync(new PageKey(-1));
  for (let id = 0; id < 10; id++) references.push(await request(id));
  await sleep(100);
  await registry.getAsync(new PageKey(-2));
  expect([await countAlive(references), registry.stats(PageKey).size]).toEqual([0, 12]);
});
