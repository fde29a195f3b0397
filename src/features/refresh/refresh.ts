// The build of a key's next value, while gets go on giving the present one. A caller may request it, or a get may find
// the value stale. It ends in one of three ways:
//
//   the new value is the same     the old entry stays and is renewed, and the new one is dropped
//   it differs, and is requested  the old entry is invalidated, as by `set`
//   it differs, under `stale`     the old entry expires, so its dependents keep it

import { mustReturn } from "../../declare/arguments";
import { RegistryError } from "../../errors";
import { changeHooks } from "../../kernel/bindings/change-hooks";
import { outerBindingOf } from "../../kernel/bindings/lookup";
import { scopeOf, type Binding, type OuterBinding } from "../../kernel/bindings/scope";
import type { Cache, KeyedEntry } from "../../kernel/caches/cache";
import { carryBack, carryOver, poolCleanUps } from "../../kernel/caches/carry-over";
import { ExpiryCache, forgetExpiry } from "../../kernel/caches/expiry-cache";
import { checkIndependent } from "../../kernel/construct/cycles";
import { enter, install } from "../../kernel/construct/steps";
import { handOver, newCaller } from "../../kernel/graph/delivery";
import { discard, hasAnythingToDispose, release } from "../../kernel/graph/disposal";
import { hold } from "../../kernel/graph/edges";
import { extrasOf, type Entry, type RefreshSteps } from "../../kernel/graph/entry";
import { invalidate, invalidateFor } from "../../kernel/graph/invalidation";
import { noteOuterValue, outersOf, wasOuterValueOf } from "../../kernel/graph/outer-entries";
import { report } from "../../kernel/graph/report";
import { drop, isDisposed, isUnderWay, isValid } from "../../kernel/graph/states";
import { complete } from "../../kernel/resolve/resolver";
import { isReference } from "../../values/identity";

/** Builds the successor of a stale value. No caller waits for that, so if it fails, `onError` hears. */
export function refreshStale(stale: KeyedEntry, cache: Cache, binding: Binding): void {
  const caller = newCaller(stale.owner, true);
  const { entry } = new Refresh(cache.entryBeside(stale), cache, binding, stale);
  try {
    enter(entry, binding, caller);
    complete(entry, binding);
  } catch (error) {
    report(entry.owner.root, error);
  }
  discard(caller);
}

/** The steps that make a build a refresh. */
export class Refresh implements RefreshSteps {
  isRequested = false;
  /** Once it has succeeded, the entry with the key's value: its own, or the old one. */
  result: Entry | undefined = undefined;
  /** Set while the value's copies outside the process are being replaced. It never rejects. */
  replacingCopies: Promise<void> | undefined = undefined;
  private readonly oldValue: unknown;
  private readonly isHarmedByDisposal: boolean;
  /** What the generator returned, if that was an outer value of the old entry. */
  private givenOuter: object | undefined = undefined;
  private isCarriedOver = false;

  constructor(
    readonly entry: KeyedEntry,
    private readonly cache: Cache,
    private readonly binding: Binding,
    readonly old: KeyedEntry | undefined,
  ) {
    extrasOf(entry).refresh = this;
    this.oldValue = old?.value;
    this.isHarmedByDisposal = old !== undefined && (hasAnythingToDispose(old) || old.dependencies !== undefined);
    if (old && scopeOf(old).root.outerBindings) outersOf(old).forEach(noteOuterValue);
  }

  /** Whether a value that is the same stays. Other processes have no way to keep theirs, so a stored one never does. */
  private get compares(): boolean {
    const { isSame, hasCopies } = this.binding.recipe;
    return !hasCopies && (this.isRequested || isSame !== undefined);
  }

  private get outer(): OuterBinding | undefined {
    return outerBindingOf(this.binding, scopeOf(this.entry));
  }

  /**
   * Handles a generator that returns the old object again, as after an HTTP "not modified". The generator has that
   * object from `peek`, so it may be an outer value in front of the old one.
   */
  review(made: unknown): unknown {
    const { entry, old, oldValue } = this;
    if (!old || !isReference(made) || (made !== oldValue && !wasOuterValueOf(old, made))) return made;
    if (made !== oldValue) this.givenOuter = made;
    if (!isDisposed(old)) {
      this.carryOver(old);
    } else if (this.isHarmedByDisposal) {
      // The object was disposed during the refresh. It must be neither cached nor disposed a second time, so this build
      // fails. Invalidating it first makes any caller that waits for it start again.
      invalidate([entry]);
      throw new RegistryError(
        "DISPOSED",
        "A refresh gave the old value again, which had been disposed since it began.",
      );
    }
    return oldValue;
  }

  install(): unknown {
    const { entry, old, binding } = this;
    if (entry.state === "unwanted") return install(entry, binding);
    // A key may also have values that have expired, and that their dependents keep. A request reaches those too.
    const earlier = this.isRequested ? this.cache.entries(entry.key) : old ? [old] : [];
    const same = new Set(earlier.filter((each) => this.compares && isValid(each) && this.isSameAs(each)));
    // `isSame` is a user's code, which may have changed any entry's state.
    if (!isUnderWay(entry)) return install(entry, binding);
    const kept = old?.state === "ready" && same.has(old) ? old : undefined;
    const outdated = this.isRequested ? earlier.filter((each) => isValid(each) && !same.has(each)) : [];
    checkIndependent(entry, kept ? [kept, ...outdated] : outdated);
    this.result = kept ?? entry;
    if (kept) changeHooks?.renewing(kept, entry, outdated);
    const invalidates = kept ? outdated.length > 0 : this.isRequested;
    return invalidates ? this.installInvalidating(outdated) : install(entry, binding);
  }

  admit(): void {
    const { entry, old, cache } = this;
    if (old && this.result === old) return this.renew(old);
    const [scope, outer] = [scopeOf(entry), this.outer];
    const caller = newCaller(scope, true);
    this.takeOverOuter(caller);
    if (old?.state === "ready" && cache instanceof ExpiryCache) {
      scope.root.outerBindings?.beforeReplacing(old, entry, outer);
      cache.succeed(old, entry);
    } else {
      cache.admit(entry);
    }
    if (entry.state === "ready") outer?.buildFor(entry, scope);
    handOver(caller);
  }

  private isSameAs({ value }: Entry): boolean {
    const { isSame = Object.is } = this.binding.recipe;
    const answer = isSame(value, this.entry.value);
    if (typeof answer === "boolean") return answer;
    throw mustReturn("isSame", "true or false", answer);
  }

  private carryOver(old: Entry): void {
    if (this.compares) poolCleanUps(old);
    carryOver(old, this.entry);
    this.isCarriedOver = true;
  }

  /** If the generator returned the old outer value, gives it to the new entry, so that it is not wrapped again. */
  private takeOverOuter(caller: Entry): void {
    const { old, outer, givenOuter } = this;
    const shown = old && givenOuter && outer?.entryFor(old);
    this.givenOuter = undefined;
    if (shown?.state === "ready" && shown.value === givenOuter) outer?.takeOver(shown, this.entry, caller);
  }

  /** Installs the result once the outdated entries have left the cache, and before any of them is disposed. */
  private installInvalidating(outdated: Entry[]): unknown {
    const { entry, old, binding } = this;
    const { value } = entry;
    this.replacingCopies = changeHooks?.setting(entry, binding, outdated)?.then((areReplaced) => {
      this.replacingCopies = undefined;
      if (!areReplaced) this.result = undefined;
    });
    const caller = newCaller(entry.owner, true);
    const isBeside = old?.state === "ready";
    if (this.result === entry) this.takeOverOuter(caller);
    // Invalidating an entry also invalidates its replacement, which is this very build.
    if (old?.extras) old.extras.replacement = undefined;
    invalidateFor([entry.key], outdated, () => {
      // An old entry that was to stay has gone too, if it was built from an outdated one.
      if (old?.state !== "ready") this.result = entry;
      if (isBeside && this.result === entry && isUnderWay(entry)) this.cache.add(entry);
      install(entry, binding);
    });
    handOver(caller);
    return value;
  }

  /** Keeps the old entry, with the dependencies of both builds and the age of the new one. */
  private renew(old: KeyedEntry): void {
    const { entry } = this;
    drop(entry);
    if (!this.isCarriedOver) this.carryOver(old);
    // Disposing an equal primitive, such as a file's number, would dispose what stays.
    if (!isReference(entry.value) && Object.is(entry.value, old.value)) entry.disposer = undefined;
    const caller = newCaller(old.owner, true);
    hold(caller, old);
    forgetExpiry(old);
    const freed = carryBack(entry, old);
    this.cache.renew(old, entry);
    for (const dependency of freed) if (!dependency.dependents) release(dependency);
    handOver(caller);
  }
}
