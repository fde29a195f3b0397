// A shortcut changes no result, so only a count shows that it is taken. CI asserts no time, and would miss its loss.

import { asyncGetter, BuildContext, getter, keyed, lazy, Registry, token, type Token } from "typeslot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { compileAfter } from "../../../src/kernel/compiled/codegen";
import * as delivery from "../../../src/kernel/graph/delivery";
import { thrice, throwsCode } from "../../support";
import { SCOPED, TRANSIENT, workshop, type Part } from "../../workshop";

class Job {}

/** How many entries for callers the get makes, once it has been made a few times. The general way makes one. */
function callersOf(get: () => unknown) {
  thrice(get);
  using newCaller = vi.spyOn(delivery, "newCaller");
  get();
  return newCaller.mock.calls.length;
}

function compilingAfter(builds: number) {
  const before = compileAfter.builds;
  compileAfter.builds = builds;
  onTestFinished(() => void (compileAfter.builds = before));
}

describe("a get needs no entry for its caller", () => {
  test("if it finds a singleton of the root, also behind aliases", () => {
    const { registry, add, id } = workshop();
    const Pool = add("pool");
    registry.register(id("alias"), { useToken: Pool }).register(id("outer"), { useToken: id("alias") });
    expect([Pool, id("outer")].map((type) => callersOf(() => registry.get(type)))).toEqual([0, 0]);
  });

  test("if it finds a wrapped singleton, also once that has been wrapped again", () => {
    const { registry, add, get, part } = workshop();
    const Extra = add("extra");
    registry.wrap(add("pool"), { useFactory: () => part("wrapped"), deps: [Extra] });
    expect(callersOf(() => get("pool"))).toBe(0);
    registry.invalidate(Extra);
    expect(callersOf(() => get("pool"))).toBe(0);
  });

  test("if it is lazy, and finds a value that the root or its scope has ready", () => {
    const { registry, add } = workshop();
    const [Pool, Session, Task] = [add("pool"), add("session", [], SCOPED), add("job", [], TRANSIENT)];
    const scope = registry.createScope();
    const gets = [registry.get(lazy(Pool)), ...[Pool, Session, Task].map((type) => scope.get(lazy(type)))];
    expect(gets.map(callersOf)).toEqual([0, 0, 0, 1]);
  });

  test("if it finds a key's value, from the root or a scope, sync or async", () => {
    const [page, registry] = [keyed("page", (id: number) => id), new Registry()];
    const gets = [registry, registry.createScope()].flatMap((asker) => [
      () => asker.get(page(1)),
      () => asker.getAsync(page(1)),
    ]);
    expect(gets.map(callersOf)).toEqual([0, 0, 0, 0]);
    registry.wrap(page, { useFactory: (id) => id });
    expect(gets.map(callersOf)).toEqual([0, 0, 0, 0]);
  });

  test("if a transient has been compiled, which is after so many gets from the root", () => {
    compilingAfter(5);
    const registry = new Registry().register(Job, TRANSIENT);
    using newCaller = vi.spyOn(delivery, "newCaller");
    for (let round = 0; round < 20; round++) registry.get(Job);
    expect(newCaller).toHaveBeenCalledTimes(6);
  });
});

describe("a compiled transient is got in the general way", () => {
  function compiled() {
    compilingAfter(0);
    const shop = workshop();
    shop.registry.register(Job, TRANSIENT);
    const count = (asker = shop.registry) => callersOf(() => asker.get(Job));
    expect(count()).toBe(0);
    return { ...shop, count };
  }

  test("from a scope, inside a build, and while there is a listener", () => {
    const { registry, add, get, count, part } = compiled();
    add("outer", [], { useFactory: () => part("outer", count()) });
    expect([count(registry.createScope()), get("outer").args[0]]).toEqual([1, 1]);
    const stop = registry.observe(() => undefined);
    expect(count()).toBe(1);
    stop();
    expect(count()).toBe(0);
  });
});

describe("no shortcut is left to a value that", () => {
  test("was replaced during its own get", () => {
    const { registry, add, get, id, part } = workshop();
    const replaced = () => (registry.replace(id("pool"), { useValue: part("new") }), part("old"));
    add("pool", [], { useFactory: replaced });
    expect(thrice(() => get("pool").name).slice(1)).toEqual(["new", "new"]);
  });

  test("is of the wrong type for its alias", () => {
    const [Any, Text] = [token<unknown>("any"), token("text", (value) => typeof value === "string")];
    const values: unknown[] = ["text", 1];
    const registry = new Registry().register(Any, { useFactory: () => values.shift() });
    registry.register(Text, { useToken: Any as Token<string> });
    thrice(() => registry.get(Text));
    registry.invalidate(Any);
    registry.get(Any);
    thrice(() => throwsCode("TYPE_MISMATCH", () => registry.get(Text)));
  });

  test("is lazily got from a scope that has closed, or is still being built", async () => {
    const { registry, add, part } = workshop();
    const [Pool, scope] = [add("pool"), registry.createScope()];
    const Slow = add("slow", [], { useFactory: () => Promise.resolve(part("slow")) });
    const [getPool, getSlow] = [scope.get(lazy(Pool)), scope.get(lazy(Slow))];
    const building = registry.getAsync(Slow);
    throwsCode("ASYNC", getSlow);
    thrice(getPool);
    await Promise.all([building, scope.dispose()]);
    throwsCode("DISPOSED", getPool);
  });

  test("a scope has a provider of its own for", () => {
    const { registry, add, get, part } = workshop();
    const Pool = add("pool");
    thrice(() => get("pool"));
    const scope = registry.createScope().register(Pool, { useValue: part("own") });
    expect([scope.get(Pool).name, scope.get(lazy(Pool))().name]).toEqual(["own", "own"]);
  });
});

test.each([getter, asyncGetter])("a hit of %o counts as a use, so its holder is disposed first", async (kind) => {
  const { registry, add, get, log } = workshop();
  const page = keyed("page", ({ onDispose }) => onDispose(() => log.push("page")), { deps: [BuildContext] });
  add("holder", [(kind as typeof getter)(page)]);
  const holder: Part = get("holder");
  thrice(() => registry.get(page()));
  await Promise.resolve(holder.use());
  await Promise.resolve();
  await registry.dispose();
  expect(log).toEqual(["holder", "page"]);
});
