// A lease is a caller entry that goes on holding its value after the get has returned.

import type { Dependency } from "../../declare/dependency";
import type { Lease } from "../../declare/handles";
import { DISPOSE } from "../../declare/symbols";
import { disposed } from "../../errors";
import { ignore } from "../../values/promises";
import { keepUnproxied } from "../../values/unproxied";
import { newController, type Controller } from "../../values/workerd";
import type { Scope } from "../bindings/scope";
import { serveLater } from "../construct/async-calls";
import { thrownToCaller } from "../construct/causes";
import { serveNow } from "../construct/sync-calls";
import { OUTDATED } from "../graph/abort";
import { holdUntilResumed, keepAsLease } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { extrasOf, type Entry } from "../graph/entry";
import { isLeasedOrDelivering } from "../graph/states";
import { resolve } from "./resolver";

class EntryLease implements Lease<unknown> {
  static {
    keepUnproxied(this, "Lease");
  }

  readonly #caller: Entry;
  #controller: Controller | undefined = undefined;
  #wasOutdated = false;
  readonly release = (): void => {
    if (!isLeasedOrDelivering(this.#caller)) return;
    // Disposing the caller entry clears its extras, and `signal` may be read for the first time after that.
    this.#wasOutdated = this.#caller.extras?.isOutdated ?? false;
    discard(this.#caller);
  };
  readonly [DISPOSE] = this.release;

  constructor(
    caller: Entry,
    readonly value: unknown,
  ) {
    this.#caller = caller;
  }

  /** Made on first use, since an `AbortController` costs more than the rest of a lease. */
  get signal(): AbortSignal {
    const extras = extrasOf(this.#caller);
    this.#controller ??= newController();
    extras.controller = this.#controller;
    if (extras.isOutdated || this.#wasOutdated) this.#controller.abort(OUTDATED());
    return this.#controller.signal;
  }
}

/** Gets a value, and holds it until the lease is released. */
export function lease(request: Dependency, scope: Scope): Lease<unknown> {
  try {
    const caller = serveNow(resolve, request, scope, false);
    keepAsLease(caller);
    return new EntryLease(caller, caller.value);
  } catch (error) {
    throw thrownToCaller(error, request, scope);
  }
}

/** As `lease`, for a value that may be async. */
export function leaseAsync(request: Dependency, scope: Scope, options: unknown): Promise<Lease<unknown>> {
  const deliver = (caller: Entry, value: unknown): Lease<unknown> => {
    if (scope.phase !== "open") throw disposed();
    holdUntilResumed(caller, keepAsLease);
    return new EntryLease(caller, value);
  };
  return serveLater(resolve, { request, scope, options, deliver });
}

/**
 * Leases a value that may be async, for a caller that asks again whenever its lease is outdated. It calls back as soon
 * as it can: before it returns, if nothing has to wait.
 */
export function leaseSoon(
  request: Dependency,
  scope: Scope,
  signal: AbortSignal,
  onLease: (lease: Lease<unknown>) => void,
  onFailure: (error: unknown) => void,
): Promise<void> {
  const deliver = (caller: Entry, value: unknown): void => {
    if (scope.phase !== "open") throw disposed();
    keepAsLease(caller);
    extrasOf(caller).isRenewed = true;
    onLease(new EntryLease(caller, value));
  };
  return serveLater(resolve, { request, scope, options: { signal }, deliver, onFailure }).catch(ignore);
}
