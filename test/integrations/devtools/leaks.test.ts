import { BuildContext, keyed, Registry, token } from "typeslot";
import { inspect } from "typeslot/devtools";
import { expect, test } from "vitest";
import { collectGarbage, settle } from "../../support";

const collect = () => settle().then(collectGarbage);

const [Job, User] = [token<object>("Job"), token<object>("User")];
const useFactory = () => ({});

test("an inspector leaves the heap flat after a million removals", async () => {
  const tile = keyed("tile", (_id: number) => ({}), { max: 100 });
  const label = keyed("label", ({ get }, id: number) => [get(tile(id))], { deps: [BuildContext] });
  const registry = new Registry().register(Job, { useFactory, deps: [User], lifetime: "scoped" });
  const { why } = inspect(registry);
  async function heapAfter(from: number, to: number) {
    for (let id = from; id < to; id++) {
      registry.get(tile(id));
      if (id % 20 !== 0) continue;
      const scope = registry.createScope().register(User, { useValue: {} });
      scope.lease(Job);
      scope.lease(label(id));
      registry.invalidate(tile(id));
      await scope.dispose();
    }
    await collect();
    return process.memoryUsage().heapUsed;
  }
  const before = await heapAfter(0, 50_000);
  expect((await heapAfter(50_000, 1_050_000)) - before).toBeLessThan(1_000_000);
  expect([why(tile(1_049_801))?.reason, why(tile(1))]).toEqual(["evicted", undefined]);
}, 600_000);
