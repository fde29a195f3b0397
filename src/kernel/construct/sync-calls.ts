// Serves a caller that cannot wait. A caller entry stands for it, and if that is invalidated, the get starts again.

import { Key, nameOfDependency, type Dependency } from "../../declare/dependency";
import { disposed } from "../../errors";
import { scopeOf, type Scope } from "../bindings/scope";
import { KeyedEntry } from "../caches/cache";
import { handOver, newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { isAnswering, type Entry } from "../graph/entry";
import { innermostOf } from "../graph/outer-entries";
import { thrownToCaller } from "./causes";
import { alwaysInvalidated, MAX_RESTARTS } from "./errors";
import { refusePending } from "./waiting";

/** Gives a dependency's value or pending build, and makes `dependent` hold it. */
export type Resolve = (request: Dependency, scope: Scope, dependent: Entry) => unknown;

/** What to ask for when a get starts again. The caller may have changed its key since, so the cache's copy is used. */
export function toRepeat(request: Dependency, found: Entry | undefined): Dependency {
  const entry = found && innermostOf(found);
  return request instanceof Key && entry instanceof KeyedEntry && entry.slot.keeps ? entry.key : request;
}

/** The caller entry for one attempt of a sync get. */
export function newSyncCaller(scope: Scope, isPlainGet: boolean, user: Entry | undefined): Entry {
  const caller = newCaller(scope, isPlainGet);
  if (user !== undefined) caller.extras = { user };
  return caller;
}

/**
 * Serves a caller that cannot wait. Returns its caller entry, whose `value` is the result. A shortcut that has done
 * part of the work passes `firstTry`, which takes the place of `resolve` in the first attempt. `user` is the value on
 * whose behalf the get is made, if there is one.
 */
export function serveNow(
  resolve: Resolve,
  request: Dependency,
  scope: Scope,
  isPlainGet: boolean,
  firstTry: Resolve = resolve,
  user?: Entry,
): Entry {
  for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
    const attempt = restarts === 0 ? firstTry : resolve;
    if (attempt === resolve && !isAnswering(scope)) throw disposed([nameOfDependency(request)]);
    const caller = newSyncCaller(scope, isPlainGet, user);
    try {
      caller.value = refusePending(attempt(request, scope, caller), caller);
    } catch (error) {
      discard(caller);
      throw error;
    }
    if (caller.state !== "unwanted") return caller;
    request = toRepeat(request, caller.dependencies?.to);
    discard(caller);
  }
  throw alwaysInvalidated(nameOfDependency(request));
}

/** Gets a value on behalf of `user`, which does not come to depend on it, as through `lazy`. */
export function getFor(user: Entry, resolve: Resolve, request: Dependency): unknown {
  const scope = scopeOf(user);
  try {
    return deliverNow(serveNow(resolve, request, scope, true, resolve, user), user);
  } catch (error) {
    throw thrownToCaller(error, request, scope, user);
  }
}

/** Ends a sync get, and returns its value. `user` is the entry on whose behalf the get was made, if there is one. */
export function deliverNow(caller: Entry, user?: Entry): unknown {
  const { value } = caller;
  handOver(caller, user);
  return value;
}
