// When a user's code throws in a build, the error that travels up is a `BUILD_FAILED`, with that as its cause. Some
// callers are given the cause itself. The choice is made at the last moment, by what the caller asked for, so events
// and `onError` always have the whole error.

import { Key, type Dependency } from "../../declare/dependency";
import { Optional } from "../../declare/modifiers";
import { hasCode } from "../../errors";
import { ownShapeOf } from "../../values/own-shapes";
import type { Scope } from "../bindings/scope";
import { activity } from "../graph/activity";
import { extrasOf, type Entry } from "../graph/entry";
import { isUnfinished } from "../graph/states";

function wantsCause(request: Dependency): boolean {
  if (request instanceof Optional) return wantsCause(request.target);
  return request instanceof Key && ownShapeOf(request) !== undefined;
}

/**
 * What to throw to a caller whose get has failed. If a build made the get, that is the one on the call stack, or after
 * an `await` the one given as `onBehalfOf`.
 */
export function thrownToCaller(error: unknown, request: Dependency, { root }: Scope, onBehalfOf?: Entry): unknown {
  if (!hasCode(error, "BUILD_FAILED") || !("cause" in error)) return error;
  if (!root.throwsCauses && !wantsCause(request)) return error;
  for (const asker of [activity.builds.at(-1), onBehalfOf]) {
    if (!asker || !isUnfinished(asker)) continue;
    const extras = extrasOf(asker);
    extras.errorsByCause ??= new Map();
    extras.errorsByCause.set(error.cause, error);
  }
  return error.cause;
}

/** If a build throws a cause that one of its gets gave it, this is that get's error, whose path goes on from there. */
export function errorBehind(thrown: unknown, build: Entry): unknown {
  return build.extras?.errorsByCause?.get(thrown) ?? thrown;
}
