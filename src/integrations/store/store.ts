import { providingAdvice } from "../../declare/advice";
import { POSITIVE } from "../../declare/arguments";
import { badArgument, type RegistryError } from "../../errors";
import { LONGEST_DELAY } from "../../values/timers";
import { keepUnproxied } from "../../values/unproxied";
import type { Backend, StoreOptions } from "./backend";
import { Session } from "./session";

declare module "../../kernel/graph/event-types" {
  // Each says that it has no reason, for a listener that takes whatever is no build or failure for a removal.
  interface MoreEvents {
    load: { readonly type: "load"; readonly name: string; readonly ms: number; readonly reason?: never };
    outage: { readonly type: "outage"; readonly name: string; readonly error: RegistryError; readonly reason?: never };
    recovery: { readonly type: "recovery"; readonly name: string; readonly reason?: never };
  }
}

const DEFAULT_LEASE = 10_000;
const DEFAULT_MAX_VALUE_BYTES = 64 * 2 ** 20;
const sessions = new WeakMap<Store, Session>();

/** Where stored key classes keep their values. Register one from `diskStore`, `redisStore` or `browserStore`. */
export abstract class Store {
  // Makes the type nominal, since users cannot write one.
  declare private readonly brand: never;

  static {
    providingAdvice.set(
      this,
      "Nothing provides Store, which keys with the store option need. Call register(Store, { useFactory: () => diskStore(folder) }), or the same with redisStore or browserStore.",
    );
  }

  /** Sends the invalidations that are still waiting, and closes the store. The registry that built it calls this. */
  dispose(): Promise<void> {
    return sessionOf(this).close();
  }
}

class OpenStore extends Store {
  static {
    keepUnproxied(this, "Store");
  }
}

/** The rules for the options that every store takes. */
export const STORE_RULES = { timeout: POSITIVE, lease: POSITIVE, maxValueBytes: POSITIVE };

/** A store on a back end. `timeout` is given apart, since each kind of store has a default of its own for it. */
export function storeOn(backend: Backend, timeout: number, options: Omit<StoreOptions, "timeout">): Store {
  const { lease = DEFAULT_LEASE, maxValueBytes = DEFAULT_MAX_VALUE_BYTES } = options;
  const store = new OpenStore();
  sessions.set(store, new Session(backend, { timeout, lease: Math.min(lease, LONGEST_DELAY), maxValueBytes }));
  return store;
}

/**
 * The state behind a store.
 * @internal Its type would bring the registry's inner types into users' programs.
 */
export function sessionOf(store: Store): Session {
  const session = sessions.get(store);
  if (!session) throw badArgument("A Store must come from diskStore(), redisStore() or browserStore().");
  return session;
}
