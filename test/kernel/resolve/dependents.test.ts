// A change in a scope reaches exactly what that scope built, however many others have built from the same value.

import { keyed, Registry } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate } from "../../support";
import { SCOPED, TRANSIENT, workshop, type Part } from "../../workshop";

describe.each([0, 300])("beside %i other dependents, a scope's override", (others) => {
  function crowded() {
    const shop = workshop();
    const { registry, add, part } = shop;
    const Pool = add("pool");
    const Session = add("session", ["pool"], SCOPED);
    const scopes = Array.from({ length: 3 }, () => registry.createScope());
    for (let count = 0; count < others; count++) registry.lease(Pool);
    const scope = scopes[1]!;
    const override = () => scope.override(Pool, { useValue: part("override") });
    return { ...shop, Pool, Session, scope, siblings: [scopes[0]!, scopes[2]!], override };
  }

  test("reaches each scope under it, and none beside it", () => {
    const { Session, scope, siblings, override } = crowded();
    const under = [scope.createScope(), scope.createScope()];
    const askers = [scope, ...under, under[0]!.createScope(), ...siblings];
    const before = askers.map((asker) => asker.get(Session));
    override();
    expect(askers.map((asker, at) => asker.get(Session) === before[at])).toEqual([
      false,
      false,
      false,
      false,
      true,
      true,
    ]);
  });

  test("reaches through a transient, but not through the root's values", () => {
    const { add, scope, override, log } = crowded();
    add("job", ["pool"], TRANSIENT);
    add("shared", ["job"]);
    for (const [name, need] of [
      ["direct", "job"],
      ["indirect", "shared"],
    ] as const)
      scope.get(add(name, [need], SCOPED));
    override();
    expect(log).toEqual(["direct", "job"]);
  });

  test("reaches the values of its bounded caches, and of others", () => {
    const { Pool, scope, override } = crowded();
    const caches = [{ max: 5 }, {}].map((bounds) =>
      keyed("draft", (pool) => pool.name, { deps: [Pool], ...SCOPED, ...bounds }),
    );
    for (const draft of caches) scope.get(draft());
    override();
    expect(caches.map((draft) => scope.get(draft()))).toEqual(["override", "override"]);
  });

  test("reaches a build that waits, and a lease", async () => {
    const { add, Pool, scope, override, part } = crowded();
    const paused = gate();
    const Slow = add("slow", ["pool"], {
      ...SCOPED,
      useFactory: (pool: Part) => paused.promise.then(() => part(pool.name)),
    });
    const [getting, { signal }] = [scope.getAsync(Slow), scope.lease(Pool)];
    override();
    paused.open();
    expect([(await getting).name, signal.aborted]).toEqual(["override", true]);
  });

  test("reaches the scope's build that makes it, and no build of a scope beside it", async () => {
    const { add, scope, siblings, override, part } = crowded();
    const useFactory = (pool: Part) => (pool.name === "pool" && override(), part(pool.name));
    const Own = add("own", ["pool"], { ...SCOPED, useFactory });
    expect((await scope.getAsync(Own)).name).toBe("override");
    let builds = 0;
    const Other = add("other", ["pool"], { ...SCOPED, useFactory: () => (++builds < 3 && override(), part("other")) });
    await siblings[0]!.getAsync(Other);
    expect(builds).toBe(1);
  });
});

describe("a replacement in a scope", () => {
  test("leaves the root's provider, its values and its caches to the others", () => {
    const [shared, own] = [keyed("shared", () => ({})), keyed("own", () => ({}), SCOPED)];
    const registry = new Registry();
    const [scope, sibling] = [registry.createScope(), registry.createScope()];
    const before = [shared, own].map((keys) => (scope.get(keys()), sibling.get(keys())));
    for (const keys of [shared, own]) scope.replace(keys, { create: () => ({ isNew: true }), ...SCOPED });
    expect([shared, own].map((keys, at) => sibling.get(keys()) === before[at])).toEqual([true, true]);
    sibling.set(own(), { isSet: true });
    expect([scope.get(own()), scope.stats(own).misses, sibling.get(own())]).toEqual([
      { isNew: true },
      1,
      { isSet: true },
    ]);
  });
});
