// Builds the value that is to replace a stale one. Meanwhile, gets go on giving the stale value.

import { RegistryError } from "../../errors";
import { isReference } from "../../values/identity";
import { outerBindingOf } from "../bindings/lookup";
import { scopeOf, type Binding } from "../bindings/scope";
import { carryOver } from "../caches/carry-over";
import { enter } from "../construct/steps";
import { handOver, newCaller } from "../graph/delivery";
import { discard, hasAnythingToDispose } from "../graph/disposal";
import { extrasOf, type Entry, type RefreshSteps } from "../graph/entry";
import { invalidate } from "../graph/invalidation";
import { wasOuterValueOf } from "../graph/outer-entries";
import { report } from "../graph/report";
import { isDisposed } from "../graph/states";
import { complete } from "./resolver";

/** Builds a new entry that no caller waits for. If that fails, `onError` hears. */
export function refresh(entry: Entry, binding: Binding, stale: Entry): void {
  const caller = newCaller(entry.owner, true);
  extrasOf(entry).refresh = new Refresh(entry, binding, stale);
  try {
    enter(entry, binding, caller);
    complete(entry, binding);
  } catch (error) {
    report(entry.owner.root, error);
  }
  discard(caller);
}

class Refresh implements RefreshSteps {
  private readonly staleValue: unknown;
  private readonly isHarmedByDisposal: boolean;
  /** What the generator returned, if that was an outer value of the stale entry. */
  private givenOuter: object | undefined = undefined;

  constructor(
    private readonly entry: Entry,
    private readonly binding: Binding,
    private readonly stale: Entry,
  ) {
    this.staleValue = stale.value;
    this.isHarmedByDisposal = hasAnythingToDispose(stale) || stale.dependencies !== undefined;
  }

  /**
   * Handles a generator that returns the stale object again, as after an HTTP "not modified". The generator has that
   * object from `peek`, so it may be an outer value in front of the stale one.
   */
  review(made: unknown): unknown {
    const { entry, stale, staleValue } = this;
    if (!isReference(made) || (made !== staleValue && !wasOuterValueOf(stale, made))) return made;
    if (made !== staleValue) this.givenOuter = made;
    if (!isDisposed(stale)) {
      carryOver(stale, entry);
    } else if (this.isHarmedByDisposal) {
      // The object was disposed during the refresh. It must be neither cached nor disposed a second time, so this build
      // fails. Invalidating it first makes any caller that waits for it start again.
      invalidate([entry]);
      throw new RegistryError(
        "DISPOSED",
        "A refresh gave the old value again, which had been disposed since it began.",
      );
    }
    return staleValue;
  }

  /** Swaps the entries, and sees to it that the new one has outer values as the stale one had. */
  admit(): void {
    const { entry, stale } = this;
    const scope = scopeOf(entry);
    const outer = outerBindingOf(this.binding, scope);
    const caller = newCaller(scope, true);
    const old = this.givenOuter && outer?.entryFor(stale);
    if (old?.state === "ready" && old.value === this.givenOuter) outer?.takeOver(old, entry, caller);
    if (stale.state === "ready") scope.root.outerBindings?.beforeReplacing(stale, entry, outer);
    entry.slot.admit(entry);
    if (entry.state === "ready") outer?.buildFor(entry, scope);
    handOver(caller);
  }
}
