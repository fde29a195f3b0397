// Serves a caller that cannot wait, behind a ticket. If the ticket is invalidated, the get starts again.

import { scopeOf, type Scope } from "../bindings/scope";
import { KeyedEntry } from "../cache/cache";
import { Key, nameOfDependency, type Dependency } from "../declare/dependency";
import { handOver, newTicket } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import { isAnswering, type Entry } from "../lifetime/entry";
import { disposed, MAX_RESTARTS, neverSettles } from "./faults";
import { refuseFlight } from "./flights";

/** Gives a dependency's value or flight, and makes `holder` hold it. */
export type Resolve = (request: Dependency, scope: Scope, holder: Entry) => unknown;

/** What to ask for when a get starts again. Its caller may have changed a key since, so the cache's copy serves. */
export function toRepeat(request: Dependency, found: Entry | undefined): Dependency {
  return request instanceof Key && found instanceof KeyedEntry && found.home.keeps ? found.key : request;
}

/** Serves a caller that cannot wait. Returns its ticket, with the value. `firstTry` carries on a shortcut's work. */
export function serveNow(
  resolve: Resolve,
  request: Dependency,
  scope: Scope,
  isPlainGet: boolean,
  firstTry: Resolve = resolve,
): Entry {
  for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
    const attempt = restarts === 0 ? firstTry : resolve;
    if (attempt === resolve && !isAnswering(scope)) throw disposed([nameOfDependency(request)]);
    const ticket = newTicket(scope, isPlainGet);
    try {
      ticket.value = refuseFlight(attempt(request, scope, ticket), ticket);
    } catch (error) {
      discard(ticket);
      throw error;
    }
    if (ticket.state !== "unwanted") return ticket;
    request = toRepeat(request, ticket.held?.to);
    discard(ticket);
  }
  throw neverSettles(nameOfDependency(request));
}

/** Gets a value for another that does not hold it, as through `lazy`. */
export function getFor(user: Entry, resolve: Resolve, request: Dependency): unknown {
  const asUser: Resolve = (each, scope, ticket) => {
    ticket.extras = { user };
    return resolve(each, scope, ticket);
  };
  return deliverNow(serveNow(asUser, request, scopeOf(user), true), user);
}

/** Gives a sync caller the value on its ticket. `user` is the value on whose behalf it asked, if that is known. */
export function deliverNow(ticket: Entry, user?: Entry): unknown {
  const { value } = ticket;
  handOver(ticket, user);
  return value;
}
