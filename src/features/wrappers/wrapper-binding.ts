// Serves a wrapped provider. The inner value is got first, exactly as it would be with no wrapper, so that its cache
// counts, shares and evicts as usual. The wrapper's result then gets an outer entry: see `graph/outer-entries.ts`.

import { isKeyClass, modelOf, type Dependency, type Key } from "../../declare/dependency";
import { fits, mismatch } from "../../declare/invariant";
import { Recipe } from "../../declare/recipe";
import { Member, SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { OuterBinding, placeholderOf, type Binding, type Scope } from "../../kernel/bindings/scope";
import { ownerFor } from "../../kernel/bindings/storage";
import { KeyedEntry } from "../../kernel/caches/cache";
import { carryOver } from "../../kernel/caches/carry-over";
import { ExpiryCache } from "../../kernel/caches/expiry-cache";
import { checkTransient } from "../../kernel/construct/cycles";
import { canBeShared, openKey, openService, resolutionOf, share } from "../../kernel/construct/open";
import { begin, claim, install } from "../../kernel/construct/steps";
import { isPendingBuild } from "../../kernel/construct/waiting";
import { handOver, newCaller } from "../../kernel/graph/delivery";
import { release } from "../../kernel/graph/disposal";
import { hold, removeEdge } from "../../kernel/graph/edges";
import { replacementOf, type Edge, type Entry, type Eviction } from "../../kernel/graph/entry";
import { addInterest } from "../../kernel/graph/interest";
import { invalidate } from "../../kernel/graph/invalidation";
import { innermostOf, makeIdle, noteOuterValue, OuterEntry, restoreEdge } from "../../kernel/graph/outer-entries";
import { report } from "../../kernel/graph/report";
import { complete } from "../../kernel/resolve/resolver";
import { nameOf } from "../../values/print";
import { ignore } from "../../values/promises";
import { StandIns } from "./stand-ins";
import type { CheckedWrapper } from "./wrapper";

/** An entry that a dependent now holds, with its value or its pending build. */
interface Served {
  readonly entry: Entry;
  readonly result: unknown;
  /** Whether this request began its build. */
  readonly isNew: boolean;
}

class WrapperEntry extends OuterEntry {
  /** The inner value, or its pending build, until the wrapper's arguments are gathered. */
  innerResult: unknown = undefined;
}

/** The first dependency of every wrapper. */
class InnerValue extends SelfResolving {
  constructor(private readonly inner: Binding) {
    super();
  }

  get name(): string {
    return this.inner.nameOf();
  }

  resolve(_scope: Scope, entry: WrapperEntry): unknown {
    const { innerResult } = entry;
    entry.innerResult = undefined;
    return innerResult;
  }

  partsIn(): Dependency[] {
    return [new Member(this.inner)];
  }
}

/** In front of a bounded cache, an outer entry holds its inner one only while something holds the outer one. */
const FOLLOWS_INNER: Eviction = {
  lists: [],
  measure: ignore,
  stop: ignore,
  onHeld: restoreEdge,
  onFreed(entry: OuterEntry): void {
    if (makeIdle(entry)) entry.inner.slot.eviction?.onFreed(entry.inner);
  },
  onReleased(entry: OuterEntry): void {
    if (makeIdle(entry)) release(entry.inner);
  },
};

/**
 * The recipe that calls the wrapper's factory. Only the wrapped value passes through the aliases on the way to the
 * inner binding now, so the inner value is checked against their types here.
 */
function wrapperRecipe(wrapper: CheckedWrapper, inner: Binding, aliases: readonly Binding[]): Recipe {
  const innerTypes = aliases.map((alias) => alias.recipe.type);
  const { token, factory } = wrapper;
  const { kind, lifetime, scopeName } = inner.recipe;
  const name = nameOf(token);
  const recipe = new Recipe(kind === "generator" ? kind : "factory", token, lifetime, modelOf(token));
  recipe.source = (value: unknown, ...args: unknown[]): unknown => {
    for (const type of innerTypes) if (!fits(type, value)) throw mismatch(type, value);
    return factory(value, ...args);
  };
  recipe.deps = [new InnerValue(inner), ...wrapper.deps];
  recipe.dispose = wrapper.dispose;
  recipe.scopeName = scopeName;
  recipe.name = `wrap(${name})`;
  recipe.scopedAdvice = `A wrapper lives as long as what it wraps, so call wrap(${name}, ...) on each scope that asks for it`;
  return recipe;
}

/** One wrapper in front of one binding. */
export class WrapperBinding extends OuterBinding {
  override readonly eviction: Eviction | undefined;
  readonly isSelfContained: boolean;
  readonly standIns = new StandIns();
  private readonly entriesByInner = new WeakMap<Entry, Entry>();

  constructor(
    private readonly wrapper: CheckedWrapper,
    private readonly inner: Binding,
    private readonly aliases: readonly Binding[],
    scope: Scope,
  ) {
    super(wrapperRecipe(wrapper, inner, aliases), scope, "default");
    this.placeholder = wrapper.placeholder;
    this.eviction = (inner.recipe.bounds ?? inner.eviction) ? FOLLOWS_INNER : undefined;
    const isInnerSelfContained = !(inner instanceof OuterBinding) || inner.isSelfContained;
    this.isSelfContained = isInnerSelfContained && !wrapper.dispose && wrapper.deps.length === 0;
    this.serve = (asker, dependent, key) => (this.isRetired() ? undefined : this.valueFor(asker, dependent, key));
  }

  entryFor(innermost: Entry): Entry | undefined {
    const inner = this.inner instanceof WrapperBinding ? this.inner.entryFor(innermost) : innermost;
    return inner && this.entriesByInner.get(inner);
  }

  buildFor(innermost: Entry, scope: Scope): void {
    if (this.entryFor(innermost) || this.standIns.find(innermost)?.takeAttempt() === false) return;
    const caller = newCaller(scope, true);
    hold(caller, innermost);
    try {
      this.serveFrom(innermost, scope, caller, true);
    } catch (error) {
      report(scope.root, error);
    }
    handOver(caller);
  }

  serveFrom(innermost: Entry, scope: Scope, dependent: Entry, isHeld = false): unknown {
    return this.wrapAll({ entry: innermost, result: innermost.value, isNew: false }, scope, dependent, isHeld).result;
  }

  takeOver(old: OuterEntry, innermost: Entry, dependent: Entry): Entry {
    const { inner } = this;
    const innerEntry =
      inner instanceof WrapperBinding ? inner.takeOver(old.inner as OuterEntry, innermost, dependent) : innermost;
    const entry = new WrapperEntry(this, old.owner, innerEntry);
    hold(dependent, entry);
    this.link(entry);
    entry.value = old.value;
    claim(entry, this, true);
    carryOver(old, entry);
    install(entry, this);
    return entry;
  }

  /** Whether wrapping a value that is ready may take until a later turn of the event loop. */
  mayWait(): boolean {
    const { inner } = this;
    return this.hasGivenPromise || this.wrapper.deps.length > 0 || (inner instanceof WrapperBinding && inner.mayWait());
  }

  override admit(entry: Entry): void {
    super.admit(entry);
    const innermost = innermostOf(entry);
    if (!(innermost.slot instanceof ExpiryCache) && !replacementOf(innermost)) return;
    noteOuterValue(entry);
    this.standIns.end(innermost);
  }

  override nameOf(entry?: Entry): string {
    const innermost = entry && innermostOf(entry);
    const isOwnKey = innermost instanceof KeyedEntry && isKeyClass(this.wrapper.token);
    return isOwnKey ? `wrap(${innermost.slot.nameOf(innermost)})` : super.nameOf();
  }

  override vacate(entry: OuterEntry): void {
    if (this.entriesByInner.get(entry.inner) === entry) this.entriesByInner.delete(entry.inner);
    super.vacate(entry);
  }

  /** `start` may still ask for a singleton that the build of an earlier one has removed. It uses no value. */
  private isRetired(): boolean {
    return this.inner instanceof WrapperBinding ? this.inner.isRetired() : this.inner.retired;
  }

  private valueFor(scope: Scope, dependent: Entry, key: Key | undefined): unknown {
    const latestEdge = dependent.dependencies;
    const innermost = this.openInnermost(scope, dependent, key);
    const old = this.eviction && this.standInFor(innermost.entry, scope);
    if (old) return share(old, dependent).value;
    return this.wrapAll(innermost, scope, dependent, dependent.dependencies !== latestEdge).result;
  }

  /** The old outer entry to serve, if the new value has one and cannot be wrapped at once. */
  private standInFor(innermost: Entry, scope: Scope): Entry | undefined {
    if (!this.standIns.find(innermost)) return undefined;
    this.buildFor(innermost, scope);
    return this.standIns.find(innermost)?.old;
  }

  private openInnermost(scope: Scope, dependent: Entry, key: Key | undefined): Served {
    const { inner } = this;
    if (inner instanceof WrapperBinding) return inner.openInnermost(scope, dependent, key);
    if (inner.serve) {
      const result = inner.serve(scope, dependent, key);
      return { entry: inner.entry ?? (dependent.dependencies as Edge).to, result, isNew: false };
    }
    const entry = key ? openKey(inner, key, scope, dependent) : openService(inner, scope, dependent);
    const isNew = entry.state === "building";
    return { entry, isNew, result: complete(entry, inner) };
  }

  /** Passes a value through the inner wrappers and then this one. `isHeld` says if `dependent` has a new edge to it. */
  private wrapAll(innermost: Served, scope: Scope, dependent: Entry, isHeld: boolean): Served {
    const { inner } = this;
    if (!(inner instanceof WrapperBinding)) return this.wrap(innermost, scope, dependent, isHeld);
    const latestEdge = dependent.dependencies;
    const served = inner.wrapAll(innermost, scope, dependent, isHeld);
    return this.wrap(served, scope, dependent, dependent.dependencies !== latestEdge);
  }

  /**
   * Finds or builds the outer entry. With `movesEdge`, `dependent` gives up its edge to the inner entry, and depends on
   * that only through the outer one.
   */
  private wrap(inner: Served, scope: Scope, dependent: Entry, movesEdge: boolean): Served {
    const isShared = this.recipe.lifetime === "resolution";
    const existing = isShared ? resolutionOf(dependent).get(this) : this.entriesByInner.get(inner.entry);
    const isNew = !existing || (isShared && !canBeShared(existing));
    const entry = isNew ? this.begin(inner, scope, dependent) : share(existing, dependent);
    if (movesEdge) removeEdge(dependent, inner.entry);
    // This request has just raised the interest of both builds. The outer build already counts as wanting the inner
    // one, so the inner count is put back. Otherwise it would not reach 0 when all the callers have left.
    if (!isNew && inner.entry.state === "pending") addInterest(inner.entry, -1);
    // The inner build may have invalidated its own entry or removed this wrapper. There was no outer entry then for the
    // invalidation to reach, so the new one is invalidated below.
    const isOutdated =
      isNew && (inner.entry.state === "dropped" || inner.entry.state === "unwanted" || this.wrapper.isRemoved);
    const result = complete(entry, this);
    // Resuming in a microtask serves to restore the waiter's async context. Here one get began both builds, so they
    // have the same context, and the wrapper can run as soon as the inner value is there.
    if (inner.isNew && isPendingBuild(inner.result) && isPendingBuild(result)) result.resumesAtOnce = true;
    if (isOutdated) invalidate([entry]);
    return { entry, result, isNew };
  }

  private begin(inner: Served, scope: Scope, dependent: Entry): Entry {
    const { lifetime, kind } = this.recipe;
    if (lifetime === "transient" && kind !== "generator") checkTransient(this, dependent);
    const entry = new WrapperEntry(this, ownerFor(this, scope), inner.entry);
    entry.innerResult = inner.result;
    begin(entry, this, dependent);
    this.link(entry);
    if (lifetime === "resolution") resolutionOf(dependent).set(this, entry);
    // The shortcuts for singletons look here.
    if (lifetime === "singleton" && kind !== "generator") this.entry = entry;
    return entry;
  }

  /** Makes a new entry depend on its inner one. One that is kept also goes when its wrapper or an alias does. */
  private link(entry: OuterEntry): void {
    if (this.keeps) {
      hold(entry, this.wrapper.placeholder);
      for (const alias of this.aliases) hold(entry, placeholderOf(alias));
      this.entriesByInner.set(entry.inner, entry);
    }
    hold(entry, entry.inner);
  }
}
