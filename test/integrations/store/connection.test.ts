// How a process deals with its connection: what it asks and when, and what it reports. The store is the simulated one.

import { Store } from "typeslot/store";
import { describe, expect, test, vi } from "vitest";
import { StoreFull, type Backend } from "../../../src/integrations/store/backend";
import { Watchdog } from "../../../src/integrations/store/watchdog";
import { gate } from "../../support";
import { hasSettled } from "../../workshop";
import { done, keyOf, Line, pass, simulate, TIMEOUT } from "./simulation";

const messagesOf = (errors: Error[]) => errors.map(({ message }) => message);

describe("a process is told", () => {
  test("that it cannot announce", async () => {
    const { line, errors } = await simulate().join();
    line.listener!.cannotAnnounce(new Error("denied"));
    expect(messagesOf(errors)).toEqual([
      "This process cannot announce its invalidations (see the cause): denied\n" +
        "They still take effect, but other processes take up to 2 s to learn of one.",
    ]);
  });

  test("that it cannot listen, and then polls", async () => {
    const { join } = simulate();
    using _listen = vi.spyOn(Line.prototype, "listen").mockImplementationOnce(() => JSON.parse("") as undefined);
    const [deaf, other] = [await join(), await join()];
    expect(messagesOf(deaf.errors)).toEqual([expect.stringMatching(/^This process cannot listen for invalidations/)]);
    await deaf.get("a");
    await done(other.edit("a"));
    await pass(1010);
    expect(await deaf.get("a")).toBe("a2");
  });

  test("that the store is full, and why", async () => {
    const { join, server } = simulate();
    const { get, errors } = await join();
    server.isFull = true;
    await get("a");
    expect(messagesOf(errors)).toEqual([expect.stringMatching(/is full.*\nUntil it has room, new values are built/)]);
    expect((errors[0]!.cause as StoreFull).cause).toEqual(new Error("No room."));
  });
});

describe("the count of changes", () => {
  test("is given time for a message that is on its way, unless the process was cut off", async () => {
    const { join, server } = simulate();
    Object.assign(server, { needsPolling: true, history: "first" });
    const { line, get } = await join();
    await get("a");
    const stepsUntilCount = async () => {
      for (line.steps(); !line.log.includes("count");) await pass(1);
      await pass(50);
    };
    server.changes++;
    await stepsUntilCount();
    line.listener!.changed("other", server.changes);
    await pass(500);
    expect(line.steps()).toBe("count");
    server.changes++;
    line.listener!.catchUp();
    await pass(10);
    expect(line.steps()).toBe("count read");
  });

  test("is not set back by a message that comes late", async () => {
    const { join, server } = simulate();
    server.history = "first";
    const { line, get } = await join();
    await get("a");
    line.steps();
    for (const number of [1, 2, 1, 3]) line.listener!.changed("other", number);
    await pass(10);
    expect(line.steps()).toBe("");
  });

  test("of another history drops what was built without the store", async () => {
    const { join, server } = simulate();
    server.history = "first";
    const { line, get, peek } = await join();
    server.isFull = true;
    await get("a");
    server.history = "second";
    line.listener!.catchUp();
    await pass(10);
    expect(peek("a")).toBeUndefined();
  });
});

describe("a check of all values", () => {
  async function holdingOne() {
    const world = simulate();
    const process = await world.join();
    await process.get("a");
    process.line.steps();
    return { ...world, ...process };
  }

  test("runs one at a time, and once more for all that were asked for meanwhile", async () => {
    const { line } = await holdingOne();
    const answer = line.hold("read", "answer");
    for (let round = 0; round < 4; round++) await (line.listener!.catchUp(), pass(5));
    answer();
    await pass(20);
    expect(line.log.filter((step) => step === "read")).toHaveLength(2);
  });

  test("that fails is done again when the store is back", async () => {
    const { line, server, peek, join } = await holdingOne();
    server.history = "first";
    line.listener!.catchUp();
    await pass(10);
    const other = await join();
    line.isDeaf = true;
    await done(other.edit("a"));
    line.fault = (step) => step === "read" && new Error("down");
    line.listener!.catchUp();
    await pass(10);
    expect(peek("a")).toBe("a1");
    line.fault = undefined;
    await pass(200);
    expect(peek("a")).toBeUndefined();
  });
});

describe("an outage", () => {
  test("is probed where the write failed, or anywhere if the store has one node", async () => {
    for (const probeIdNear of [Reflect.get(Line.prototype, "probeIdNear"), undefined]) {
      const { line, get } = await simulate().join();
      const written = new Set<string>();
      Object.assign(line, { probeIdNear });
      line.fault = (step, id) => step === "swap" && (id.startsWith("#") ? void written.add(id) : new Error("down"));
      await get("a");
      await pass(200);
      expect([...written]).toEqual([
        "#probe",
        ...(probeIdNear ? [expect.stringMatching(/^#probe\{item:/) as string] : []),
      ]);
    }
  });

  test("that a set begins has the key invalidated once the store is back, with no second try before", async () => {
    const { join, fresh } = simulate();
    const { registry, line } = await join();
    await fresh("a");
    line.fault = () => new Error("down");
    registry.set(keyOf("a"), "given");
    await pass(20);
    expect(line.steps()).not.toMatch("revoke");
    line.fault = undefined;
    await pass(200);
    expect(line.steps()).toMatch("revoke");
  });

  test("of a full store goes on while the write that began it is refused", async () => {
    const { line, get, events } = await simulate().join();
    line.fault = (step) => step === "stamp" && new StoreFull(new Error("No room."));
    await get("a");
    await pass(500);
    expect(events).toEqual(["outage"]);
  });

  test("keeps what was built meanwhile when the store goes from down to full", async () => {
    const { join, server } = simulate();
    server.history = "first";
    const { line, get, peek, errors } = await join();
    line.fault = () => new Error("down");
    await get("a");
    Object.assign(line, { fault: undefined });
    server.isFull = true;
    await pass(200);
    expect([errors.length, peek("a")]).toEqual([2, "a1"]);
  });
});

describe("disposal", () => {
  test("waits for an invalidation that is being sent, and then only closes", async () => {
    const { registry, line } = await simulate().join();
    const send = line.hold("revoke", "call");
    registry.invalidate(keyOf("a"));
    const disposing = registry.dispose();
    await pass(20);
    expect(await hasSettled(disposing)).toBe(false);
    send();
    await done(disposing);
    expect(line.steps()).toBe("revoke close");
  });

  test("of a store that has yet to listen leaves no timer", async () => {
    const { open, registry } = simulate().joinSlowly();
    open();
    await registry.getAsync(Store);
    registry.invalidate(keyOf("a"));
    await done(registry.dispose());
    await pass(TIMEOUT);
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe("a lock", () => {
  test("is not removed once its value has taken its place", async () => {
    const { line, get } = await simulate().join();
    await get("a");
    await pass(10);
    expect(line.steps()).toBe("read swap stamp stamp swap");
  });

  test("is neither written nor removed for a refresh, which takes none", async () => {
    const { join, pause } = simulate();
    const { line, get, refresh } = await join();
    await get("a");
    const paused = pause("a");
    line.steps();
    const refreshing = refresh("a");
    await pass(500);
    expect(line.steps()).not.toMatch("swap");
    paused.open();
    await done(refreshing);
  });
});

describe("a change that overlaps a get", () => {
  test("has only the stamps read again, if it turns out to be an old message", async () => {
    const { join, fresh, builds } = simulate();
    await fresh("a");
    const { line, start } = await join();
    const answer = line.hold("read", "answer");
    const getting = start("a");
    await pass(5);
    const asked: string[] = [];
    line.fault = (_, ids) => void asked.push(ids);
    line.listener!.changed("item", 0);
    answer();
    expect([await done(getting), builds]).toEqual(["a1", ["a"]]);
    expect(asked.map((ids) => ids.split(",").length)).toEqual([2]);
  });

  test("is sent first, if it had to wait for the Store to be built", async () => {
    const { joinSlowly, fresh, builds } = simulate();
    await fresh("a");
    const { open, registry } = joinSlowly();
    const getting = registry.getAsync(keyOf("b"));
    registry.invalidate(keyOf("a"));
    const again = registry.getAsync(keyOf("a"));
    open();
    await done(Promise.all([getting, again]));
    expect(builds.toSorted()).toEqual(["a", "a", "b"]);
  });
});

describe("a refresh", () => {
  test("waits for the write of a set before it, and so is built once", async () => {
    const { join, builds, fresh } = simulate();
    const { registry, line, refresh } = await join();
    const answer = line.hold("revoke", "answer");
    registry.set(keyOf("a"), "given");
    const refreshing = refresh("a");
    await pass(20);
    expect(builds).toEqual([]);
    answer();
    expect([await done(refreshing), await fresh("a"), builds]).toEqual(["a2", "a2", ["a"]]);
  });

  test("drops at once what was loaded here and rests on the old value", async () => {
    const { join, fresh } = simulate({ a: ["b"] });
    await fresh("a");
    const { line, get, refresh, peek } = await join();
    await get("a");
    line.isDeaf = true;
    await done(refresh("b"));
    expect([peek("a"), peek("b")]).toEqual([undefined, "b2"]);
  });

  test("in a full store is built once, and drops the others' copies", async () => {
    const { join, server, builds } = simulate();
    const [one, other] = [await join(), await join()];
    await one.get("a").then(() => other.get("a"));
    server.isFull = true;
    expect(await done(one.refresh("a"))).toBe("a2");
    await pass(10);
    expect([builds, other.peek("a")]).toEqual([["a", "a"], undefined]);
  });
});

describe("a call of several requests", () => {
  function watched() {
    simulate();
    const watchdog = new Watchdog({} as Backend, TIMEOUT);
    return () => {
      const call = { ...gate(), goOn: () => undefined as unknown, outcome: "waiting" };
      const running = watchdog.run((_, onProgress) => ((call.goOn = onProgress), call.promise), String);
      running.then(
        () => (call.outcome = "done"),
        () => (call.outcome = "failed"),
      );
      return call;
    };
  }

  test("may take longer than the timeout, as long as it gets on", async () => {
    const call = watched()();
    for (let round = 0; round < 5; round++) await pass(TIMEOUT / 2).then(call.goOn);
    expect(call.outcome).toBe("waiting");
    await pass(2 * TIMEOUT);
    expect(call.outcome).toBe("failed");
  });

  test("does not hide another that is stuck, ahead of it or behind", async () => {
    for (const at of [0, 1]) {
      const begin = watched();
      const calls = [begin(), begin()];
      for (let round = 0; round < 4; round++) await pass(TIMEOUT / 2).then(calls[at]!.goOn);
      expect(calls[1 - at]!.outcome).toBe("failed");
      await pass(TIMEOUT / 2);
      expect(vi.getTimerCount()).toBe(0);
    }
  });
});
