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
  /** The stale object, and the outer value in front of it, which is what `peek` gives the generator. */
  private readonly value: unknown;
  private readonly shown: unknown;
  private readonly isHarmedByDisposal: boolean;
  private hasGivenShown = false;

  constructor(
    private readonly entry: Entry,
    private readonly binding: Binding,
    private readonly stale: Entry,
  ) {
    this.value = stale.value;
    this.shown = outerBindingOf(binding, scopeOf(stale))?.entryFor(stale)?.value;
    this.isHarmedByDisposal = hasAnythingToDispose(stale) || stale.dependencies !== undefined;
  }

  /** Handles a generator that returns the stale object again, as after an HTTP "not modified". */
  review(made: unknown): unknown {
    const { entry, stale, value, shown } = this;
    if (!isReference(made) || (made !== value && made !== shown)) return made;
    this.hasGivenShown = made !== value;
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
    return value;
  }

  /** Swaps the entries, and sees to it that the new one has outer values as the stale one had. */
  admit(): void {
    const { entry, stale } = this;
    const scope = scopeOf(entry);
    const outer = outerBindingOf(this.binding, scope);
    const caller = newCaller(scope, true);
    const old = this.hasGivenShown ? outer?.entryFor(stale) : undefined;
    if (old?.state === "ready" && old.value === this.shown) outer?.takeOver(old, entry, caller);
    if (stale.state === "ready") scope.root.outerBindings?.beforeReplacing(stale, entry, outer);
    entry.slot.admit(entry);
    if (entry.state === "ready") outer?.buildFor(entry, scope);
    handOver(caller);
  }
}
