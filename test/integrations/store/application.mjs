// An application in the test's own process, for tests that need one or two and no exact interleaving.

import { keyed, Registry } from "typeslot/core";
import { Store, stored } from "typeslot/store";

/** What the applications of one test build their items from. An item is its edition, and bytes if its id is a number. */
export class Origin {
  edition = 1;
  needs = {};
  builds = 0;
  #applications = [];

  /** Starts an application on a store. */
  start(store, options = {}) {
    const [errors, events] = [[], []];
    const create = async (id, context) => {
      const { edition } = this;
      this.builds++;
      await Promise.all((this.needs[id] ?? []).map((need) => context.getAsync(item(need))));
      return { edition, bytes: typeof id === "number" ? bytesOf(id) : undefined };
    };
    const item = keyed("item", () => undefined);
    const registry = new Registry({ onError: (error) => errors.push(error) })
      .register(Store, { useFactory: () => store })
      .registerGenerator(item, {
        store: stored({ name: "item" }),
        ...options,
        create: ({ args: [id] }, context) => create(id, context),
      });
    registry.observe(({ type }) => /outage|recovery/.test(type) && events.push(type));
    registry.get(Store);
    const application = {
      registry,
      errors,
      events,
      item,
      get: (id) => registry.getAsync(item(id)),
      editionOf: async (id) => (await registry.getAsync(item(id))).edition,
      has: (id) => registry.peek(item(id)) !== undefined,
      invalidate: (id) => registry.invalidateAsync(item(id)),
      messages: () => errors.map(({ message }) => message).join("\n"),
    };
    this.#applications.push(application);
    return application;
  }

  close() {
    return Promise.allSettled(this.#applications.map(({ registry }) => registry.dispose()));
  }
}

/** Bytes in which a piece that is out of place shows. */
export function bytesOf(length) {
  const bytes = new Uint8Array(length);
  for (let at = 0; at < length; at++) bytes[at] = Math.imul(at, 2654435761) >>> 24;
  return bytes;
}

export const idsUpTo = (count) => Array.from({ length: count }, (_, index) => `item ${index}`);
