// The one suite that every store passes. A `world` starts agents on an empty store, and can break that store.
// Nothing here asserts a time: what must happen soon is waited for, and fails by never happening.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../../bench/timing.mjs";

const COMMANDS = "get load has invalidate set setFrom setAndInvalidate canRefresh refresh errors events dispose".split(
  " ",
);

export async function until(holds) {
  for (let tries = 0; tries < 2000; tries++, await sleep(10)) if (await holds()) return;
  assert.fail(`It never came true: ${holds}`);
}

/** The truth that values are built from, and a count of their builds. */
class Source {
  editions = {};
  needs = {};
  sizes = {};
  builds = {};
  #holds = {};

  ask = async (id) => {
    const answer = { edition: this.editions[id] ?? 1, needs: this.needs[id] ?? [], size: this.sizes[id] };
    const hold = this.#holds[id];
    this.builds[id] = (this.builds[id] ?? 0) + 1;
    delete this.#holds[id];
    await hold;
    return answer;
  };

  edit(id) {
    return (this.editions[id] = (this.editions[id] ?? 1) + 1);
  }

  /** Stops the next build of the id, once it has read the source. Returns the function that lets it go on. */
  hold(id) {
    let release;
    this.#holds[id] = new Promise((resolve) => (release = resolve));
    return release;
  }
}

const nodesOf = (value) => [value, ...value.parts.flatMap(nodesOf)];
const editionOf = (value, id) => nodesOf(value).find((node) => node.id === id).edition;

/** Defines a test whose `start(count, options)` gives agents. */
export function storeTest(world, name, body) {
  test(name, { timeout: 120_000 }, async (t) => {
    const source = new Source();
    const place = await world.newPlace();
    const started = [];
    t.after(async () => {
      await Promise.all(started.map(({ kill }) => kill()));
      await place.close();
    });
    async function startOne({ storeOptions, ...options }) {
      // A loaded machine must not pass for an outage, except where a test asks for a short timeout.
      const control = await place.start({ storeOptions: { timeout: 20_000, ...storeOptions }, ...options }, source.ask);
      started.push(control);
      const call =
        (command) =>
        async (...args) => {
          const { value, error } = await control.run(command, ...args);
          if (error) throw Object.assign(new Error(error.message), error);
          return value;
        };
      return { ...control, ...Object.fromEntries(COMMANDS.map((command) => [command, call(command)])) };
    }
    const start = (count, options = {}) => Promise.all(Array.from({ length: count }, () => startOne(options)));
    await body({ source, place, start, t });
  });
}

/** The part of the suite that reaches every operation of a store. */
export function coreSuite(world) {
  const it = (name, body) => storeTest(world, name, body);

  it("an invalidation reaches all that was built from it, in the store and in every memory", async ({
    source,
    start,
  }) => {
    source.needs = { top: ["local middle"], "local middle": ["leaf"], leaf: ["tag"] };
    const [builder, loader, stranger] = await start(3);
    await builder.get("other");
    for (const id of ["leaf", "tag"]) {
      await builder.get("top");
      await loader.get("top");
      const edition = source.edit(id);
      await stranger.invalidate(id);
      assert.equal(editionOf(await stranger.load("top"), id), edition);
      await until(async () => !(await builder.has("top")) && !(await loader.has("top")));
    }
    assert.ok(await builder.has("other"));
    await stranger.invalidate();
    await until(async () => !(await builder.has("other")));
    await builder.get("other");
    assert.equal(source.builds.other, 2);
  });

  it("set invalidates everywhere, and then stores", async ({ source, start }) => {
    source.needs = { top: ["a"] };
    const [setter, other] = await start(2);
    await other.get("top");
    await setter.set("a", 7);
    await until(async () => !(await other.has("top")));
    assert.equal(editionOf(await other.get("top"), "a"), 7);
    assert.deepEqual([source.builds.a, await setter.has("a")], [1, true]);
    await setter.setAndInvalidate("a");
    assert.equal((await other.load("a")).edition, 1);
  });

  it("a refresh leaves the old value everywhere while it builds, and then replaces it", async ({ source, start }) => {
    source.needs = { top: ["a"], a: ["tag"] };
    const agents = await start(2);
    const [refresher, other] = (await agents[0].canRefresh()) ? agents : agents.toReversed();
    for (const { get } of agents) await get("top");
    source.edit("a");
    const release = source.hold("a");
    const refreshed = refresher.refresh("a");
    await until(() => source.builds.a === 2);
    assert.deepEqual(
      [(await other.load("a")).edition, await other.has("top"), await refresher.has("top")],
      [1, true, true],
    );
    release();
    assert.equal((await refreshed).edition, 2);
    assert.equal(editionOf(await other.load("top"), "a"), 2);
    await until(async () => !(await other.has("top")));
    assert.deepEqual([source.builds.a, await refresher.has("a")], [2, true]);

    // A refresh that an invalidation has overtaken starts again.
    const releaseAgain = source.hold("a");
    const overtaken = refresher.refresh("a");
    await until(() => source.builds.a === 3);
    source.edit("a");
    await other.invalidate("a");
    releaseAgain();
    assert.deepEqual([(await overtaken).edition, (await other.load("a")).edition], [3, 3]);

    await refresher.setFrom("b", 7, "tag");
    await until(async () => (await other.load("b")).edition === 7);
    await other.invalidate("tag");
    assert.equal((await other.load("b")).edition, 1);
    await until(async () => !(await refresher.has("a")));
  });

  it("no read is older than a finished invalidation, whatever goes wrong", async ({ source, place, start, t }) => {
    const random = seededRandom(Number(process.env.MODEL_SEED ?? 12));
    const pick = (items) => items[Math.floor(random() * items.length)];
    source.needs = { a: ["b", "local"], b: ["c", "tag"], local: ["d"], e: ["c"] };
    const ids = ["a", "b", "c", "d", "e"];
    const options = { storeOptions: { timeout: 150, lease: 300 } };
    const agents = await start(3, options);
    const confirmed = {};
    const tally = { reads: 0, invalidations: 0, faults: 0 };
    const tolerate =
      (...codes) =>
      (error) =>
        assert.ok(codes.includes(error.code), error.message);

    async function read() {
      const floor = { ...confirmed };
      for (const { id, edition } of nodesOf(await pick(agents).load(pick(ids)))) {
        assert.ok(edition >= (floor[id] ?? 0), `edition ${edition} of ${id} was read after ${floor[id]} was confirmed`);
      }
      tally.reads++;
    }
    async function edit() {
      const id = pick([...ids, "tag"]);
      const edition = source.edit(id);
      await pick(agents)
        .invalidate(id)
        .then(
          () => {
            confirmed[id] = Math.max(confirmed[id] ?? 0, edition);
            tally.invalidations++;
          },
          tolerate("STORE_FAILED", "ENDED"),
        );
    }
    async function refresh() {
      const [agent, id] = [pick(agents), pick(ids)];
      if (!(await agent.canRefresh())) return;
      const edition = source.edit(id);
      const value = await agent.refresh(id);
      assert.ok(value.edition >= edition, `a refresh of ${id} gave edition ${value.edition}, and not ${edition}`);
    }
    async function slowBuild() {
      const id = pick(ids);
      setTimeout(source.hold(id), 40 * random());
      await pick(agents).get(id);
    }
    const faults = [
      place.empty,
      ...(place.cut ? [place.cut] : []),
      ...(place.faults ?? []),
      () => place.freeze().then((thaw) => sleep(300).then(thaw)),
      async () => {
        const agent = pick(agents);
        await agent.pause();
        await sleep(400);
        await agent.resume();
      },
      async () => agents.splice(Math.floor(3 * random()), 1, ...(await start(1, options)))[0].kill(),
    ];

    let isOver = false;
    const client = async () => {
      for (let step = 0; step < 20_000 && !isOver; step++)
        await pick([read, read, read, read, read, edit, edit, refresh, slowBuild])().catch(tolerate("ENDED"));
    };
    const clients = Promise.all([client(), client(), client(), client()]);
    const upset = async () => {
      for (; tally.faults < 2 * faults.length && !isOver; tally.faults++) {
        const goal = tally.reads + 30;
        await until(() => tally.reads >= goal || isOver);
        await faults[tally.faults % faults.length]();
      }
    };
    const upsets = upset().finally(() => (isOver = true));
    await clients.finally(() => ((isOver = true), upsets));
    t.diagnostic(JSON.stringify(tally));
    assert.ok(tally.invalidations > 10);

    // Once all is quiet, each memory comes round too. That comes first, since a later invalidation would help it along.
    const comesRound = ({ get }) =>
      until(async () => nodesOf(await get("a")).every(({ id, edition }) => edition >= (confirmed[id] ?? 0)));
    for (const agent of agents) await comesRound(agent);
    // Each agent then uses the store again, and finds nothing old there.
    for (const agent of agents) {
      await until(() => agent.invalidate("unused").then(() => true, tolerate("STORE_FAILED")));
      await comesRound(agent);
    }
  });
}

export function storeSuite(world) {
  const it = (name, body) => storeTest(world, name, body);
  coreSuite(world);

  it("a value is built once among all, and a restart builds nothing", async ({ source, start }) => {
    source.needs = { page: ["header", "footer"], header: ["footer"] };
    const agents = await start(3, { storeOptions: { lease: 1500 } });
    const release = source.hold("footer");
    const pages = Promise.all(agents.map(({ get }) => get("page")));
    // Longer than the lease, which the builder renews.
    await sleep(2000);
    release();
    const [first, ...others] = await pages;
    assert.deepEqual(others, [first, first]);
    await Promise.all(agents.map(({ dispose }) => dispose()));
    const [restarted] = await start(1);
    assert.deepEqual(await restarted.get("page"), first);
    assert.deepEqual(source.builds, { page: 1, header: 1, footer: 1 });
    assert.deepEqual(await restarted.events(), ["load"]);
  });

  it("a builder that is killed or paused holds nobody up, and cannot write when it wakes", async ({
    source,
    start,
  }) => {
    const [killed, paused, other] = await start(3, { storeOptions: { lease: 600 } });
    const releases = [source.hold("a"), source.hold("b")];
    const answers = [assert.rejects(killed.get("a")), paused.get("b")];
    await until(() => source.builds.a && source.builds.b);
    // Between two renewals, so that it is not stopped in the middle of a write.
    await sleep(100);
    await Promise.all([killed.kill(), paused.pause()]);
    source.editions = { a: 2, b: 2 };
    assert.deepEqual([(await other.get("a")).edition, (await other.get("b")).edition], [2, 2]);
    await paused.resume();
    for (const release of releases) release();
    await Promise.all(answers);
    assert.equal((await other.load("b")).edition, 2);
  });

  it("keys that need each other across two processes end in CYCLE", async ({ source, start }) => {
    source.needs = { hen: ["local egg"], "local egg": ["egg"], egg: ["hen"] };
    const [one, other] = await start(2);
    const releases = [source.hold("hen"), source.hold("egg")];
    const ends = [one.get("hen"), other.get("egg")].map((answer) => assert.rejects(answer, { code: "CYCLE" }));
    await until(() => source.builds.hen && source.builds.egg);
    for (const release of releases) release();
    await Promise.all(ends);
  });

  it("a build that began before an invalidation is never read, though its process has not heard", async ({
    source,
    start,
  }) => {
    source.needs = { top: ["leaf"] };
    const [builder, other] = await start(2, { storeOptions: { lease: 3000 } });
    await builder.get("leaf");
    const release = source.hold("top");
    const answer = builder.get("top");
    await until(() => source.builds.top);
    await builder.pause();
    release();
    source.editions = { top: 2, leaf: 2 };
    await other.invalidate("leaf");
    await other.invalidate("top");
    await builder.resume();
    await answer;
    assert.deepEqual(
      nodesOf(await other.load("top")).map(({ edition }) => edition),
      [2, 2],
    );
  });

  it("invalidating an unstored key removes what this process built from it", async ({ source, start }) => {
    source.needs = { top: ["page"], page: ["local"] };
    const [builder, other] = await start(2);
    await builder.get("page");
    await other.get("top");
    source.edit("local");
    await builder.invalidate("local");
    assert.equal(editionOf(await other.load("top"), "local"), 2);
  });

  it("two versions keep their own values, and an invalidation from either reaches both", async ({ source, start }) => {
    const [[old], [recent]] = await Promise.all([start(1), start(1, { version: 2 })]);
    for (const [round, sender] of [old, recent, old].entries()) {
      const values = [await old.get("a"), await recent.get("a"), await old.load("a"), await recent.load("a")];
      assert.deepEqual(
        values.map(({ edition, version = 1 }) => [edition, version]),
        [1, 2, 1, 2].map((version) => [round + 1, version]),
      );
      assert.equal(source.builds.a, 2 * (round + 1));
      source.edit("a");
      await sender.invalidate("a");
      await until(async () => !(await old.has("a")) && !(await recent.has("a")));
    }
  });

  it("a ttl counts from the first build, and keep ends a record", async ({ source, start }) => {
    const [[expiring], [brief]] = await Promise.all([start(1, { ttl: 300, keep: 60_000 }), start(1, { keep: 100 })]);
    await Promise.all([expiring.get("a"), brief.get("b")]);
    await sleep(350);
    await Promise.all([expiring.load("a"), brief.load("b")]);
    assert.deepEqual(source.builds, { a: 2, b: 2 });
  });

  it("a damaged record is a miss, and onError hears", async ({ source, place, start }) => {
    const [agent] = await start(1);
    await agent.get("a");
    for (const [round, damage] of ["flip", "cut", "noise"].entries()) {
      await place.damageValues(damage);
      assert.equal((await agent.load("a")).id, "a");
      await agent.load("a");
      assert.deepEqual([source.builds.a, (await agent.errors()).length], [round + 2, round + 1]);
    }
  });

  it("a store that evicts, or is emptied, gives nothing stale", async ({ source, place, start }) => {
    source.needs = { top: ["leaf"] };
    const [one, other] = await start(2, { storeOptions: await place.limitTo(300_000) });
    await one.get("top");
    for (let filler = 0; filler < 60; filler++) {
      source.sizes[`filler ${filler}`] = 50_000;
      await other.load(`filler ${filler}`);
    }
    for (let filler = 0; filler < 60; filler++) await other.load(`filler ${filler}`);
    assert.ok(
      Object.values(source.builds).some((builds) => builds > 1),
      "nothing was evicted",
    );
    for (const upset of [() => undefined, place.empty]) {
      await one.get("top");
      await upset();
      const edition = source.edit("leaf");
      await other.invalidate("leaf");
      assert.equal(editionOf(await other.load("top"), "leaf"), edition);
      await until(async () => editionOf(await one.get("top"), "leaf") === edition);
    }
  });

  it("a value that is larger than the store is still delivered", async ({ source, place, start }) => {
    source.sizes.huge = 3_000_000;
    const [agent] = await start(1, { storeOptions: await place.limitTo(300_000) });
    assert.equal((await agent.get("huge")).filler, 3_000_000);
    assert.equal((await agent.load("huge")).filler, 3_000_000);
  });

  it("a frozen store fails no get, and is told of invalidations when it is back", async ({ source, place, start }) => {
    const [[agent], [other]] = await Promise.all([start(1, { storeOptions: { timeout: 400, lease: 1000 } }), start(1)]);
    await Promise.all([agent.get("kept"), agent.get("edited"), other.get("edited")]);
    const thaw = await place.freeze();
    assert.equal((await agent.get("new")).edition, 1);
    source.edit("edited");
    await assert.rejects(agent.invalidate("edited"), { code: "STORE_FAILED" });
    assert.equal((await agent.get("edited")).edition, 2);
    await thaw();
    await until(async () => (await agent.events()).includes("recovery"));
    assert.deepEqual([await agent.has("kept"), await agent.has("new")], [true, false]);
    assert.equal((await agent.load("edited")).edition, 2);
    await until(async () => !(await other.has("edited")));
    assert.ok((await agent.events()).includes("outage"));
  });
}

/** A value's record after some damage. */
export function damaged(bytes, damage) {
  if (damage === "cut") return bytes.slice(0, -9);
  return bytes.map((byte, at) => (damage === "noise" || at === bytes.length - 12 ? byte ^ (1 + (at % 7)) : byte));
}
