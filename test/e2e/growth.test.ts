// No call costs more than the work that it has to do, and none keeps what it no longer needs.

import { execFileSync } from "node:child_process";
import { Registry, token } from "typeslot";
import { expect, test, vi } from "vitest";
import { collectGarbage, gate, rejectsCode, settle } from "../support";

const counts = JSON.parse(
  execFileSync(process.execPath, ["test/e2e/growth/steps.mjs"], { encoding: "utf8" }),
) as Record<string, [number, number]>;

test.each(Object.entries(counts))("%s takes no more steps at ten times the size", (_name, [usual, tenfold]) => {
  expect(usual).toBeGreaterThan(0);
  expect(tenfold / usual).toBeLessThan(1.5);
});

test("a request that gave up on a slow singleton is not kept by it", async () => {
  const [Database, Body, Handler] = [token("database"), token<object>("body"), token("handler")];
  const connection = gate();
  const root = new Registry()
    .register(Database, { useFactory: () => connection.promise })
    .register(Handler, { deps: [Body, Database], useFactory: (body) => body, lifetime: "scoped" });
  async function abandon() {
    const body = {};
    const scope = root.createScope().register(Body, { useValue: body });
    await Promise.all([rejectsCode("DISPOSED", scope.getAsync(Handler)), scope.dispose()]);
    return new WeakRef(body);
  }
  const bodies = [];
  while (bodies.length < 200) bodies.push(await abandon());
  await settle();
  collectGarbage();
  expect(bodies.filter((body) => body.deref()).length).toBeLessThan(5);
  connection.open();
});

test("a listener that comes and goes makes no hot path compile again", () => {
  class Job {}
  const root = new Registry().register(Job, { useClass: Job, lifetime: "transient" });
  for (let round = 0; round < 600; round++) root.get(Job);
  const generate = vi.spyOn(globalThis, "Function");
  for (let round = 0; round < 600; round++) {
    root.createScope().observe(() => undefined)();
    root.get(Job);
  }
  const { length } = generate.mock.calls;
  generate.mockRestore();
  expect(length).toBe(0);
});
