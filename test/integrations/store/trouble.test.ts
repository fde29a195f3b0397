// A store that works in part: one that refuses some calls, is full, or loses messages. Each is tried on a real store
// too, but only the simulated one can show the exact steps and their times.

import { inspect } from "node:util";
import type { BuildContext } from "typeslot";
import { Store } from "typeslot/store";
import { describe, expect, test } from "vitest";
import { rejectsCode } from "../../support";
import { done, Item, keyOf, pass, simulate, Theme, TIMEOUT } from "./simulation";
import { newDisk } from "./support";

describe("an outage", () => {
  test("is probed less and less often, and the next one often again", async () => {
    const { line, get, events } = await simulate().join();
    for (const id of ["a", "b"]) {
      const times: number[] = [];
      line.fault = () => (times.push(Date.now()), new Error("down"));
      await get(id);
      await pass(4000);
      const gaps = times.slice(1).map((time, at) => Math.round((time - times[at]!) / 10) * 10);
      expect(gaps).toEqual([100, 100, 100, 100, 200, 400, 800, 1000, 1000]);
      line.fault = undefined;
      await pass(1100);
    }
    expect(events).toEqual(["outage", "recovery", "outage", "recovery"]);
  });

  test.each(["read", "swap", "stamp", "revoke"])("lasts while the %s that began it is refused", async (refused) => {
    const { line, get, edit, events, errors } = await simulate().join();
    line.fault = (step, id) => step === refused && id.includes("item") && new Error("refused");
    for (let round = 0; round < 10; round++) {
      await get(`id ${round}`);
      await done(edit("other").catch(() => undefined));
      await pass(500);
    }
    expect([events, errors.length]).toEqual([["outage"], 1]);
    line.fault = undefined;
    await pass(1100);
    expect(events).toEqual(["outage", "recovery"]);
  });

  test("that a set brings to its end does not leave that value, which no token vouches for", async () => {
    const { join } = simulate();
    const [one, other] = [await join(), await join()];
    one.line.fault = () => new Error("down");
    await one.get("local");
    Object.assign(one.line, { fault: undefined, isDeaf: true });
    const probe = one.line.hold("count", "answer");
    one.registry.set(keyOf("a"), "given");
    await pass(10);
    await done(other.edit("a"));
    probe();
    await pass(10);
    expect([one.events, await one.get("a")]).toEqual([["outage", "recovery"], "a2"]);
  });

  test("makes disposal fail for an invalidation that a probe is trying to send", async () => {
    const { registry, line, edit } = await simulate().join();
    for (let attempt = 0; attempt < 2; attempt++) line.hold("revoke", "call");
    await rejectsCode("STORE_FAILED", done(edit("a"), 2 * TIMEOUT));
    await pass(120);
    const error = await done(registry.dispose(), 4 * TIMEOUT).catch((thrown: unknown) => thrown);
    expect(inspect(error, { depth: 5 })).toMatch(/1 invalidations were never sent/);
  });

  test("that missed no change ends without a check of the values in memory", async () => {
    const { join, server } = simulate();
    server.history = "first";
    const { line, get, peek } = await join();
    await get("a");
    line.fault = () => new Error("down");
    await get("local");
    const read: string[] = [];
    line.fault = (step, ids) => void read.push(...(step === "read" ? [ids] : []));
    await pass(150);
    expect([peek("a"), peek("local"), read.length]).toEqual(["a1", undefined, 1]);
  });
});

describe("a reconnect", () => {
  async function connected() {
    const world = simulate();
    world.server.history = "first";
    const one = await world.join();
    await one.get("a");
    const reconnect = async () => {
      one.line.steps();
      one.line.listener?.listening();
      await pass(10);
      return one.line.steps();
    };
    return { ...world, one, reconnect };
  }

  test("that missed nothing reads only the count", async () => {
    const { one, reconnect } = await connected();
    expect([await reconnect(), one.peek("a")]).toEqual(["count", "a1"]);
  });

  test.each(["second", undefined])("to the same count checks everything, if the history is now %s", async (history) => {
    const { one, server, reconnect } = await connected();
    server.records.clear();
    server.history = history;
    expect([await reconnect(), one.peek("a")]).toEqual(["count read", undefined]);
  });
});

describe("a full store", () => {
  async function full() {
    const world = simulate({ top: ["a"] });
    const [one, other] = [await world.join(), await world.join()];
    for (const id of ["top", "kept"]) await other.get(id);
    world.server.isFull = true;
    await one.get("local");
    world.builds.length = 0;
    return { ...world, one, other };
  }

  test("is one outage, in which values load and invalidations reach every process", async () => {
    const { one, other, server, builds } = await full();
    expect([await one.get("top"), await one.get("kept"), builds]).toEqual(["top1(a1)", "kept1", []]);
    await done(one.edit("a"));
    await pass(3000);
    expect([other.peek("top"), await one.get("top"), one.events]).toEqual([undefined, "top1(a2)", ["outage"]]);
    expect(one.errors).toMatchObject([
      { code: "STORE_FAILED", message: expect.stringMatching(/is full.*No room/) as string },
    ]);
    server.isFull = false;
    await pass(1100);
    expect([["local", "top", "kept"].filter(one.peek), one.events]).toEqual([["kept"], ["outage", "recovery"]]);
  });

  test("drops what was built locally when it is invalidated, whether or not the message arrives", async () => {
    for (const isDeaf of [false, true]) {
      const { one, other } = await full();
      one.line.isDeaf = isDeaf;
      await done(other.edit("local"));
      await pass(isDeaf ? 31_000 : 10);
      expect(await one.get("local")).toBe("local2");
    }
  });

  test.each(["one", "other"] as const)("takes a set as an invalidation, in the %s process", async (name) => {
    const world = await full();
    const [setter, reader] = name === "one" ? [world.one, world.other] : [world.other, world.one];
    await reader.get("top");
    setter.registry.set(keyOf("a"), "given");
    await pass(20);
    expect(reader.peek("top")).toBeUndefined();
    await reader.get("top");
    expect(world.builds).toEqual(["top", "a"]);
  });

  test("that goes down and comes back full is still in the same outage", async () => {
    const { one, builds } = await full();
    one.line.fault = () => new Error("down");
    await rejectsCode("STORE_FAILED", done(one.edit("a")));
    one.line.fault = undefined;
    await pass(300);
    expect([await one.get("kept"), await one.get("top"), builds]).toEqual(["kept1", "top1(a2)", ["top", "a"]]);
    const kinds = one.errors.map(({ message }) => /is full|failed/.exec(message)?.[0]);
    expect([one.events, kinds]).toEqual([["outage"], ["is full", "failed", "is full"]]);
  });
});

describe("a process that gets no messages", () => {
  test("says so once, until it has listened again, and that is no outage", async () => {
    const { line, errors, events } = await simulate().join();
    for (const cause of ["first", "again"]) line.listener?.cannotListen(new Error(cause));
    line.listener?.listening();
    line.listener?.cannotListen(new Error("second"));
    expect([errors.map(({ cause }) => (cause as Error).message), events]).toEqual([["first", "second"], []]);
    expect(errors[0]).toMatchObject({
      code: "STORE_FAILED",
      message: expect.stringMatching(/polls the store/) as string,
    });
  });

  test("does not say so while the store is down", async () => {
    const { line, get, errors } = await simulate().join();
    line.fault = () => new Error("down");
    await get("a");
    line.listener?.cannotListen(new Error("deaf"));
    expect(errors).toHaveLength(1);
  });

  test("drops a value that was built under an override, once it knows that it has missed one", async () => {
    const { join } = simulate();
    const [deaf, other] = [await join(), await join()];
    deaf.registry.override(Theme, { useValue: "dark" });
    await deaf.get("a");
    deaf.line.isDeaf = true;
    await done(other.edit("a"));
    await pass(31_000);
    expect(await deaf.get("a")).toBe("a2");
  });

  test("learns of a change within two seconds, if its back end needs polling", async () => {
    const { join, server } = simulate();
    server.needsPolling = true;
    const [deaf, other] = [await join(), await join()];
    deaf.line.isDeaf = true;
    for (const delay of [0, 300, 600, 900]) {
      await deaf.get("a");
      await pass(delay);
      await done(other.edit("a"));
      await pass(1500);
      expect(deaf.peek("a")).toBeUndefined();
    }
  });
});

describe("maxValueBytes", () => {
  const long = "x".repeat(100);

  test("has a larger value delivered, reported and built by each process, and its dependents stored", async () => {
    const { join, builds } = simulate();
    const create = ({ id }: Item, { getAsync }: BuildContext) => {
      builds.push(id);
      return id === "top" ? getAsync(new Item(long)).then(() => "small") : id;
    };
    const generator = { create, max: 10 };
    const [one, other] = [await join(generator, { maxValueBytes: 50 }), await join(generator, { maxValueBytes: 50 })];
    expect([await one.get("top"), await other.get("top"), await other.get(long)]).toEqual(["small", "small", long]);
    expect([builds, one.events, one.errors.length]).toEqual([["top", long, long], [], 1]);
    expect(one.errors[0]?.message).toMatch(/did not take Item.*102 bytes.*maxValueBytes is 50/);
    await done(one.edit(long));
    await pass(10);
    expect([other.peek("top"), other.peek(long)]).toEqual([undefined, undefined]);
  });

  test("has a larger value that is set kept here, and the old one dropped elsewhere", async () => {
    const { join } = simulate();
    const [one, other] = [await join({}, { maxValueBytes: 50 }), await join()];
    await other.get("a");
    one.registry.set(keyOf("a"), long);
    await pass(20);
    expect([one.peek("a"), other.peek("a"), one.errors.length, one.events]).toEqual([long, undefined, 1, []]);
    expect(await other.get("a")).toBe("a1");
  });

  test.each([0, -1, NaN, "1"])("may not be %s", (maxValueBytes) => {
    const registry = newDisk().join({ maxValueBytes: maxValueBytes as number });
    expect(() => registry.get(Store)).toThrow(/maxValueBytes/);
  });
});
