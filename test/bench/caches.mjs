// Each cache, used as its docs advise. A library gives `open(name, Model, max)`, which returns `(kind, x, y) => model`.
// Every function that it returns has a source text of its own, as the call sites in an application do.

const site = (name, values, source) =>
  new Function(...Object.keys(values), `/* ${name} */ ${source}`)(...Object.values(values));

const byString = (name, cache, Model) =>
  site(
    name,
    { cache, Model },
    `return (kind, x, y) => {
      const key = \`\${kind}|\${x}|\${y}\`;
      let model = cache.get(key);
      if (model === undefined) cache.set(key, (model = new Model(kind, x, y)));
      return model;
    }`,
  );

async function typeslot({ max: leastMax, isAdaptive } = {}) {
  const { adaptive, Key, Registry } = await import("../../dist/cjs/index.js");
  const registry = new Registry();
  const source = `
      class TileKey extends Key.of(Model) {
        constructor(kind, x, y) { super(); this.kind = kind; this.x = x; this.y = y; }
      }
      registry.registerGenerator(TileKey, { create: (key) => new Model(key.kind, key.x, key.y), max, policy });
      return (kind, x, y) => registry.get(new TileKey(kind, x, y));`;
  const policy = isAdaptive ? adaptive : undefined;
  return {
    isAdaptive,
    open: (name, Model, max = leastMax) => site(name, { Key, registry, Model, max, policy }, source),
  };
}

/** A key function of these parameters, called through a getter that a service was given. */
async function keyFunction(parameters, { isAsync = false, hasDependency = false, max: leastMax, ...options } = {}) {
  const { asyncGetter, getter, keyed, Registry } = await import("../../dist/cjs/index.js");
  const registry = new Registry();
  const source = `
      class Database {}
      const create = ${isAsync ? "async" : ""} (${hasDependency ? "database, " : ""}${parameters}) => new Model(${parameters});
      const model = keyed("model", create, { model: Model, deps: ${hasDependency ? "[Database]" : "[]"}, ...options });
      class Service { constructor(get) { this.get = get; } }
      const service = registry.register(Database).register(Service, { deps: [getter(model)] }).get(Service);
      return (${parameters}) => service.get(${parameters});`;
  const values = { keyed, getter: isAsync ? asyncGetter : getter, registry };
  return {
    open: (name, Model, max = leastMax) => site(name, { ...values, Model, options: { max, ...options } }, source),
  };
}

/** A key function whose keys are made and then got. */
async function keyFunctionByGet() {
  const { keyed, Registry } = await import("../../dist/cjs/index.js");
  const registry = new Registry();
  const source = `
      const tile = keyed("tile", (kind, x, y) => new Model(kind, x, y), { model: Model, max });
      return (kind, x, y) => registry.get(tile(kind, x, y));`;
  return { open: (name, Model, max) => site(name, { keyed, registry, Model, max }, source) };
}

export const caches = {
  "typeslot, key function": () => keyFunction("kind, x, y"),
  "typeslot, key function, by get": keyFunctionByGet,
  typeslot: () => typeslot(),
  "typeslot, with max": () => typeslot({ max: 1250 }),
  "typeslot, adaptive": () => typeslot({ max: 1250, isAdaptive: true }),
  async "lru-cache"() {
    const { LRUCache } = await import("lru-cache");
    return { open: (name, Model, max = 10_000) => byString(name, new LRUCache({ max }), Model) };
  },
  async memoizee() {
    const { default: memoize } = await import("memoizee");
    const source = `
      const get = memoize((kind, x, y) => new Model(kind, x, y), { primitive: true, max });
      return (kind, x, y) => get(kind, x, y);`;
    return { open: (name, Model, max) => site(name, { memoize, Model, max }, source) };
  },
  "Map with string keys": () => ({ lacks: "max", open: (name, Model) => byString(name, new Map(), Model) }),
  "by hand": () => ({
    lacks: "max",
    open: (name, Model) =>
      site(
        name,
        { Model },
        `const kinds = new Map();
        return (kind, x, y) => {
          let columns = kinds.get(kind);
          if (columns === undefined) kinds.set(kind, (columns = new Map()));
          let column = columns.get(x);
          if (column === undefined) columns.set(x, (column = new Map()));
          let model = column.get(y);
          if (model === undefined) column.set(y, (model = new Model(kind, x, y)));
          return model;
        }`,
      ),
  }),
};

/** These give `open(name, Model)`, which returns `(id) => promise of the model`. */
export const asyncCaches = {
  "typeslot, key function": () => keyFunction("id", { isAsync: true }),
  "typeslot, key function with deps": () => keyFunction("id", { isAsync: true, hasDependency: true }),
  typeslot: () => typeslotAsync({}),
  "typeslot, with max": () => typeslotAsync({ max: 10_000 }),
  "typeslot, with a disposer": () => typeslotAsync({ dispose: () => undefined }),
  async "lru-cache"() {
    const { LRUCache } = await import("lru-cache");
    const source = `
      const cache = new LRUCache({ max: 10_000, fetchMethod: async (id) => new Model(id) });
      return (id) => cache.fetch(id);`;
    return { open: (name, Model) => site(name, { LRUCache, Model }, source) };
  },
};

async function typeslotAsync(options) {
  const { Key, Registry } = await import("../../dist/cjs/index.js");
  const registry = new Registry();
  const source = `
      class UserKey extends Key.of(Model) {
        constructor(id) { super(); this.id = id; }
      }
      registry.registerGenerator(UserKey, { create: async (key) => new Model(key.id), ...options });
      return (id) => registry.getAsync(new UserKey(id));`;
  return { open: (name, Model) => site(name, { Key, registry, Model, options }, source) };
}

/** These give `open(name, Model)`, which returns `(url) => model`. */
export const textCaches = {
  "typeslot, key function": () => keyFunction("url"),
  "typeslot, key function with max": () => keyFunction("url", { max: 10_000 }),
  async typeslot() {
    const { Key, Registry } = await import("../../dist/cjs/index.js");
    const registry = new Registry();
    const source = `
      class ImageKey extends Key.of(Model) {
        constructor(url) { super(); this.url = url; }
      }
      registry.registerGenerator(ImageKey, { create: (key) => new Model(key.url) });
      return (url) => registry.get(new ImageKey(url));`;
    return { open: (name, Model) => site(name, { Key, registry, Model }, source) };
  },
  async "lru-cache"() {
    const { LRUCache } = await import("lru-cache");
    const source = `
      const cache = new LRUCache({ max: 10_000 });
      return (url) => {
        let model = cache.get(url);
        if (model === undefined) cache.set(url, (model = new Model(url)));
        return model;
      }`;
    return { open: (name, Model) => site(name, { LRUCache, Model }, source) };
  },
};

/** These give `open(name, Model)`, which returns `(size, options) => model`, for an array and an object. */
export const nestedCaches = {
  "typeslot, key function": () => keyFunction("size, options"),
  async typeslot() {
    const { Key, Registry } = await import("../../dist/cjs/index.js");
    const registry = new Registry();
    const source = `
      class BoxKey extends Key.of(Model) {
        constructor(size, options) { super(); this.size = size; this.options = options; }
      }
      registry.registerGenerator(BoxKey, { create: (key) => new Model(key.size, key.options) });
      return (size, options) => registry.get(new BoxKey(size, options));`;
    return { open: (name, Model) => site(name, { Key, registry, Model }, source) };
  },
  "Map with JSON.stringify"() {
    const source = `
      const cache = new Map();
      return (size, options) => {
        const key = JSON.stringify([size, options]);
        let model = cache.get(key);
        if (model === undefined) cache.set(key, (model = new Model(size, options)));
        return model;
      }`;
    return { open: (name, Model) => site(name, { Model }, source) };
  },
};
