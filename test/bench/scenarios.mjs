// Each scenario checks a library's results, and returns its nanoseconds per operation.

import assert from "node:assert/strict";
import { asyncCaches, caches, nestedCaches, textCaches } from "./caches.mjs";
import { classSource, containers } from "./containers.mjs";
import { nanosecondsOf, seededRandom } from "./timing.mjs";

const ROTATION = 8;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Collects services, and then gives each a class with a source text of its own. */
function application(library, describe) {
  const services = [];
  const roots = describe((lifetime, deps = []) => {
    // A name that has been a property's is interned, like a literal in an application, and so is quick to compare.
    const [name] = Object.keys({ [`S${services.length}`]: true });
    services.push({ name, lifetime, deps });
    return services.at(-1);
  });
  const { source = classSource, helpers = {} } = library;
  const text = `${services.map((service) => source(service)).join("\n")}\nreturn [${services.map(({ name }) => name)}];`;
  new Function(...Object.keys(helpers), text)(...Object.values(helpers)).forEach(
    (type, index) => (services[index].type = type),
  );
  return { services, roots };
}

/** Checks the types throughout a built graph, and that each instance is shared exactly as far as its lifetime says. */
function verify(service, value, seen, scope = new Map()) {
  assert(value instanceof service.type);
  const shared = service.lifetime === "singleton" ? seen : scope;
  if (service.lifetime !== "transient" && shared.has(service)) return assert.equal(value, shared.get(service));
  assert(!seen.has(value));
  seen.set(value, true);
  shared.set(service, value);
  service.deps.forEach((dep, index) => verify(dep, value[`d${index}`], seen, scope));
}

/** Checks before the timing, and again after it, when the hot code is what runs. */
async function checked(check, operation, options) {
  await check();
  const time = await nanosecondsOf(operation, options);
  await check();
  return time;
}

function timeGets(library, describe) {
  const { services, roots } = application(library, describe);
  const { id, get } = library.wire(services);
  const ids = roots.map(id);
  const seen = new Map();
  const mask = ids.length - 1;
  const check = () => [...roots, ...roots].forEach((root, index) => verify(root, get(ids[index & mask]), seen));
  return checked(check, (index) => get(ids[index & mask]));
}

function singleton(library) {
  return timeGets(library, (add) => times(128, () => add("singleton")));
}

/** Each of 128 singletons has a lazy function for another. */
function lazyCall(library) {
  const { services, roots } = application(library, (add) =>
    times(128, () => add("singleton", [Object.assign(add("singleton"), { isLazy: true })])),
  );
  const { id, get, callLazy } = library.wire(services, true);
  const lazies = roots.map((root) => get(id(root)).d0);
  const check = () => roots.forEach(({ deps }, index) => assert.equal(callLazy(lazies[index]), get(id(deps[0]))));
  return checked(check, (index) => callLazy(lazies[index & 127]));
}

function transients(library) {
  if (library.lacks === "transient") return undefined;
  return timeGets(library, (add) => {
    const tree = (depth) => add("transient", depth > 1 ? [tree(depth - 1), tree(depth - 1)] : []);
    return times(ROTATION, () => tree(4));
  });
}

let disposals = 0;
const countDisposal = () => disposals++;

/** With `disposes`, each scoped class has a dispose method. */
function request(library, { disposes = false } = {}) {
  const { services, roots } = application(library, (add) => {
    const singletons = times(200, () => add("singleton"));
    const user = add("given");
    return times(ROTATION, (route) => {
      const [database, logger, config] = times(3, (index) => singletons[(route * 3 + index) * 8]);
      const session = add("scoped", [user, config]);
      const repository = add("scoped", [database, session]);
      const audit = add("scoped", [logger, session]);
      return add("scoped", [add("scoped", [repository, audit]), user]);
    });
  });
  for (const { type, lifetime } of services)
    if (disposes && lifetime === "scoped") type.prototype.dispose = countDisposal;
  const { id, request } = library.wire(services);
  const ids = roots.map(id);
  const User = services.find(({ lifetime }) => lifetime === "given");
  const seen = new Map();
  const check = async () => {
    for (let index = 0; index < 2 * ROTATION; index++) {
      const [user, before] = [new User.type(), disposals];
      verify(roots[index % ROTATION], await request(ids[index % ROTATION], user), seen, new Map([[User, user]]));
      assert.equal(disposals - before, disposes ? 5 : 0);
    }
  };
  return checked(check, (index) => request(ids[index % ROTATION], new User.type()), { awaits: true });
}

/** Timed once in a new process, as a start is. So here the results can only be checked afterwards. */
function coldStart(library) {
  const { services } = application(library, (add) => {
    const all = [];
    while (all.length < 1000)
      all.push(add("singleton", all.length < 6 ? [] : [all[all.length >> 1], all[Math.floor(all.length / 3)]]));
  });
  // The garbage from loading the library and making the classes is not part of the start.
  globalThis.gc();
  const start = performance.now();
  const { id, get } = library.wire(services);
  const values = services.map((service) => get(id(service)));
  const elapsed = performance.now() - start;
  const seen = new Map();
  services.forEach((service, index) => verify(service, values[index], seen));
  return (elapsed * 1e6) / services.length;
}

// V8 joins strings of up to 12 characters much faster than longer ones, which decides how a string key does.
const SHORT_KINDS = ["grass", "water", "forest", "desert", "mountain"];
const LONG_KINDS = SHORT_KINDS.map((kind) => `terrain/${kind}`);
const GETS = 2 ** 20;

/** Gets go round 8 key classes. `draw` picks the number of each key, which stands for its three fields. */
function timeKeys(library, kinds, { keys, max, draw }) {
  let builds = 0;
  class Model {
    constructor(kind, x, y) {
      builds++;
      this.kind = kind;
      this.x = x;
      this.y = y;
    }
  }
  const gets = times(ROTATION, (index) => library.open(`cache${index}`, Model, max));
  const fieldsOf = (key) => [kinds[key % 5], ((key / 5) | 0) % 50, (key / 250) | 0];
  const check = () => {
    for (const get of gets) {
      for (let key = 0; key < keys; key++) {
        const model = get(...fieldsOf(key));
        assert.deepEqual([model.kind, model.x, model.y], fieldsOf(key));
        assert.equal(get(...fieldsOf(key)), model);
      }
      const before = builds;
      get(...fieldsOf(0));
      // An adaptive cache may well have kept it.
      if (!library.isAdaptive) assert.equal(builds - before, max ? 1 : 0);
    }
  };
  const random = seededRandom();
  const order = Uint16Array.from({ length: GETS }, () => draw(random()));
  return checked(check, (index) => {
    const key = order[index % GETS];
    return gets[index % ROTATION](kinds[key % 5], ((key / 5) | 0) % 50, (key / 250) | 0);
  });
}

function keyHit(library, kinds) {
  const keys = 10_000 / ROTATION;
  return timeKeys(library, kinds, { keys, draw: (chance) => chance * keys });
}

function boundedKeys(library, kinds) {
  if (library.lacks === "max") return undefined;
  // Near enough to Zipf's law: about two gets in three are hits.
  return timeKeys(library, kinds, { keys: 10_000, max: 1000, draw: (chance) => 10_001 ** chance - 1 });
}

/** Times hits on 10,000 entries in 8 key classes. `ask` gets the value of a number, which must hold `contentOf` that number. */
function timeHits(library, { ask, contentOf, awaits }) {
  class Model {
    constructor(...content) {
      this.content = content;
    }
  }
  const keys = 10_000 / ROTATION;
  const gets = times(ROTATION, (index) => library.open(`cache${index}`, Model));
  const check = async () => {
    for (const get of gets) {
      for (let key = 0; key < keys; key++) {
        const model = await ask(get, key);
        assert.deepEqual(model.content, contentOf(key));
        assert.equal(await ask(get, key), model);
      }
    }
  };
  const random = seededRandom();
  const order = Uint16Array.from({ length: GETS }, () => random() * keys);
  return checked(check, (index) => ask(gets[index % ROTATION], order[index % GETS]), { awaits });
}

function asyncHit(library) {
  return timeHits(library, { ask: (get, key) => get(key), contentOf: (key) => [key], awaits: true });
}

function textHit(library) {
  // Each is one flat string, as a parser gives it.
  const urls = times(10_000 / ROTATION, (key) =>
    JSON.parse(`"https://cdn.example.com/assets/terrain/textures/${key}.png?signature=`.padEnd(81, "f3a9") + '"'),
  );
  return timeHits(library, { ask: (get, key) => get(urls[key]), contentOf: (key) => [urls[key]] });
}

function nestedHit(library) {
  const ask = (get, key) =>
    get([((key / 5) | 0) % 50, (key / 250) | 0, 1], { material: SHORT_KINDS[key % 5], segments: 16, smooth: true });
  return timeHits(library, { ask, contentOf: (key) => ask((...content) => content, key) });
}

const keyScenario = (title, run, kinds) => ({ title, run: (library) => run(library, kinds), libraries: caches });
const decorating = { "typeslot, decorators": containers["typeslot, decorators"], tsyringe: containers.tsyringe };

const disposing = { typeslot: containers.typeslot, InferDI: containers.InferDI };
const withLazy = { typeslot: containers.typeslot, InferDI: containers.InferDI };

export const scenarios = {
  singleton: { title: "warm singleton", run: singleton, libraries: containers },
  lazy: { title: "call of a lazy function", run: lazyCall, libraries: withLazy },
  transients: { title: "tree of 15 transients", run: transients, libraries: containers },
  request: { title: "request", run: request, libraries: containers },
  requestDisposing: {
    title: "request, with five disposers",
    run: (library) => request(library, { disposes: true }),
    libraries: disposing,
  },
  start: { title: "cold start, per service", run: coldStart, libraries: containers, extraRounds: 3 },
  startDecorated: { title: "cold start with decorators", run: coldStart, libraries: decorating, extraRounds: 5 },
  hit: keyScenario("key hit", keyHit, LONG_KINDS),
  hitShort: keyScenario("key hit, short fields", keyHit, SHORT_KINDS),
  bounded: keyScenario("max: 1000", boundedKeys, LONG_KINDS),
  boundedShort: keyScenario("max: 1000, short fields", boundedKeys, SHORT_KINDS),
  asyncHit: { title: "awaited hit, one number", run: asyncHit, libraries: asyncCaches },
  textHit: { title: "hit, one string of 80 characters", run: textHit, libraries: textCaches },
  nestedHit: { title: "hit, with an array and an object", run: nestedHit, libraries: nestedCaches },
};
