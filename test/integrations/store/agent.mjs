// One user of the store: a process or a tab. It does what the test says, and asks the test for the source of each value.

import { Key, Registry, token } from "typeslot/core";
import { Store, stored } from "typeslot/store";

const Thing = token("thing");
const keyClass = () =>
  class extends Key.of(Thing) {
    constructor(id) {
      super();
      this.id = id;
    }
  };
const [ItemKey, TagKey, LocalKey] = [keyClass(), keyClass(), keyClass()];

/** An id that starts with "tag" is stored without a value, and one that starts with "local" is not stored. */
function keyOf(id) {
  if (id.startsWith("tag")) return new TagKey(id);
  return id.startsWith("local") ? new LocalKey(id) : new ItemKey(id);
}

export function agent(store, ask, { version, keep, ttl } = {}) {
  const errors = [];
  const events = [];
  async function create({ id }, { getAsync }) {
    const { edition, needs, size } = await ask(id);
    const parts = await Promise.all(needs.map(keyOf).map(getAsync));
    return { id, edition, version, parts, ...(size && { filler: new Uint8Array(size) }) };
  }
  const open = (provider) =>
    new Registry({ onError: (error) => errors.push(error.message) })
      .register(Store, provider)
      .registerGenerator(ItemKey, { create, ttl, store: stored({ name: "item", version, keep }) })
      .registerGenerator(TagKey, { create, store: stored({ name: "tag", value: false }) })
      .registerGenerator(LocalKey, { create });
  const registry = open({ useFactory: () => store });
  registry.get(Store);
  registry.observe(({ type }) => events.push(type));
  const slim = (value) => value && { ...value, filler: value.filler?.length };

  const commands = {
    get: async (id) => slim(await registry.getAsync(keyOf(id))),
    /** A get that cannot be served from memory. */
    async load(id) {
      const empty = open({ useValue: store });
      try {
        return slim(await empty.getAsync(keyOf(id)));
      } finally {
        await empty.dispose();
      }
    },
    has: (id) => registry.peek(keyOf(id)) !== undefined,
    invalidate: (id) => registry.invalidateAsync(id ? keyOf(id) : ItemKey),
    set: (id, edition) => void registry.set(keyOf(id), { id, edition, parts: [] }),
    async setFrom(id, edition, need) {
      const parts = [await registry.getAsync(keyOf(need))];
      registry.set(keyOf(id), { id, edition, parts }, { deps: [keyOf(need)] });
    },
    /** The first release with a store has no `refresh`. */
    canRefresh: () => "refresh" in registry,
    refresh: async (id) => slim(await registry.refresh(keyOf(id))),
    setAndInvalidate: (id) => registry.set(keyOf(id), { id, edition: -1, parts: [] }).invalidateAsync(keyOf(id)),
    errors: () => errors,
    events: () => events,
    dispose: () => registry.dispose(),
  };
  return async (name, ...args) => {
    try {
      return { value: await commands[name](...args) };
    } catch ({ code, message }) {
      return { error: { code, message } };
    }
  };
}
