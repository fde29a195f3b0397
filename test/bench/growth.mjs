// Memory and time per item, at a size and at ten times that size. Each measurement has a process of its own.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { adaptive, budget, generator, Key, keyed, Registry, token } from "../../dist/cjs/index.js";
import { median } from "./timing.mjs";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

class Model {}
class DisposableModel extends Model {
  dispose() {}
}

function keyClass() {
  return class extends Key.of(Model) {
    constructor(a, b, c) {
      super();
      this.a = a;
      this.b = b;
      this.c = c;
    }
  };
}

/** The values and the keys' strings are made beforehand, so that only what the registry adds is counted. */
function keys(count, { shared, heavy = false, options }) {
  const TileKey = keyClass();
  const values = times(count, () => (heavy ? new DisposableModel() : new Model()));
  const names = times(count, (index) => (shared ? "tile" : index.toString(36)));
  const registry = new Registry();
  let next = 0;
  const create = () => values[next++];
  if (heavy)
    generator(TileKey, { max: count })(
      class {
        create = create;
      },
    );
  else registry.registerGenerator(TileKey, { create, ...options });
  const get = (index) =>
    registry.get(
      shared
        ? new TileKey(names[index], index % 1000, Math.floor(index / 1000))
        : new TileKey(names[index], index, -index),
    );
  return {
    run: () => values.forEach((_, index) => get(index)),
    check: () => values.forEach((value, index) => assert.equal(get(index), value)),
  };
}

/** The same for a key function. `argumentsOf` gives a call's arguments, from its number and a string of its own. */
function calls(count, argumentsOf) {
  const values = times(count, () => new Model());
  const names = times(count, (index) => index.toString(36));
  const registry = new Registry();
  let next = 0;
  const tile = keyed("tile", () => values[next++]);
  const get = (index) => registry.get(tile(...argumentsOf(index, names[index])));
  return {
    run: () => values.forEach((_, index) => get(index)),
    check: () => values.forEach((value, index) => assert.equal(get(index), value)),
  };
}

function services(count) {
  const tokens = times(count, (index) => token(`service${index}`));
  const registry = new Registry();
  const useFactory = (...deps) => ({ deps });
  return {
    run() {
      tokens.forEach((each, index) => registry.register(each, { useFactory, deps: index ? [tokens[index >> 1]] : [] }));
      tokens.forEach((each) => registry.get(each));
    },
    check: () => assert.equal(registry.get(tokens[count - 1]).deps[0], registry.get(tokens[(count - 1) >> 1])),
  };
}

function scopes(count) {
  const [User, Session] = [token("user"), token("session")];
  const registry = new Registry()
    .register(Model)
    .register(Session, { useFactory: (user) => ({ user }), deps: [User, Model], lifetime: "scoped" });
  const open = [];
  return {
    run: () =>
      times(count, (index) =>
        open[open.push(registry.createScope().register(User, { useValue: index })) - 1].get(Session),
      ),
    check: () => open.forEach((scope, index) => assert.equal(scope.get(Session).user, index)),
  };
}

function invalidation(count) {
  const TileKey = keyClass();
  const registry = new Registry()
    .register(Model)
    .registerGenerator(TileKey, { create: (_key, { get }) => (get(Model), new DisposableModel()) });
  times(count, (index) => registry.get(new TileKey(index, 0, 0)));
  return { run: () => registry.invalidate(Model), check: () => assert.equal(registry.stats(TileKey).size, 0) };
}

const cases = {
  "a key function of a string and two numbers": [
    100_000,
    (count) => calls(count, (index, name) => [name, index, -index]),
  ],
  "a key function of one string": [100_000, (count) => calls(count, (_index, name) => [name])],
  "keys that share field values": [100_000, (count) => keys(count, { shared: true })],
  "keys that share none": [100_000, (count) => keys(count, { shared: false })],
  "the same, with max": [100_000, (count) => keys(count, { shared: false, options: { max: count } })],
  "the same, adaptive": [100_000, (count) => keys(count, { shared: false, options: { max: count, policy: adaptive } })],
  "the same, with maxSize": [
    100_000,
    (count) => keys(count, { shared: false, options: { maxSize: count, sizeOf: () => 1 } }),
  ],
  "the same, with a budget": [
    100_000,
    (count) => keys(count, { shared: false, options: { budget: budget({ maxSize: count }) } }),
  ],
  "the same, with a budget and costOf": [
    100_000,
    (count) => keys(count, { shared: false, options: { budget: budget({ maxSize: count, costOf: () => 1 }) } }),
  ],
  "the same, with max, a generator class and disposers": [
    100_000,
    (count) => keys(count, { shared: false, heavy: true }),
  ],
  "services, registered and built": [1000, services],
  "open scopes": [1000, scopes],
  "entries reached by an invalidation": [10_000, invalidation],
};

function heapUsed() {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

function measure(prepare, count) {
  // So that the small size is not the one that pays for compiling the code.
  times(20, () => prepare(1000).run());
  const { run, check } = prepare(count);
  const before = heapUsed();
  const start = performance.now();
  run();
  const ns = ((performance.now() - start) * 1e6) / count;
  const bytes = (heapUsed() - before) / count;
  check();
  return { ns, bytes };
}

const [name, size] = process.argv.slice(2);
if (name) {
  console.log(JSON.stringify(measure(cases[name][1], Number(size))));
} else {
  const row = (title, items) => {
    const command = ["--expose-gc", import.meta.filename, title, items];
    const runs = times(3, () => JSON.parse(execFileSync(process.execPath, command, { encoding: "utf8" })));
    const middle = (field) => Math.round(median(runs.map((run) => run[field])));
    return { case: title, items, "ns per item": middle("ns"), "bytes per item": middle("bytes") };
  };
  console.table(Object.entries(cases).flatMap(([title, [items]]) => [row(title, items), row(title, items * 10)]));
}
