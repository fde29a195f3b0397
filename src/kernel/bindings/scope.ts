// The state of a registry: its scopes, and the bindings in them. They point at each other, so they share a file.

import type { Key } from "../../declare/dependency";
import type { Lazy } from "../../declare/modifiers";
import type { Recipe } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import type { RegistryError } from "../../errors";
import { nameOf, print } from "../../values/print";
import { KeyedEntry, type Cache } from "../caches/cache";
import { Claims } from "../graph/claims";
import { joinParent, moveToEnd } from "../graph/edges";
import {
  Entry,
  NO_SLOT,
  type BaseRoot,
  type BaseScope,
  type Eviction,
  type Monitor,
  type PendingBuild,
  type Slot,
} from "../graph/entry";
import { becomeReady } from "../graph/states";
import { SmallMap } from "./small-map";

/** How a binding came to be. A temporary binding or a replacement hides every other provider of its token. */
export type Role = "default" | "registration" | "replacement" | "temporary";

/** Another container that a registry is linked to. */
export interface Link {
  /** The binding that asks the other container for a token, or for all its values, if that has any. */
  bindingFor(token: TypeId, scope: Scope, all: boolean): Binding | undefined;
  /** Whether the other container registered the token first. */
  owns(token: TypeId, scope: Scope): boolean;
  /** Whether the other container's registrations say what a decorated class gives, in place of its default. */
  takesOver(token: TypeId): boolean;
  /** The scope's providers of the token have changed, perhaps only by one more `multi` registration. */
  changed(token: TypeId, scope: Scope, addsMember: boolean): void;
  /** How long the other container keeps the value of one of its tokens, if it has a registration of that. */
  lifetimeOf(token: unknown, scope: Scope): Recipe["lifetime"] | undefined;
  /** A decorated class is no longer declared. Gives the bindings that the link had made for it. */
  undeclared(token: TypeId): Binding[];
  /** The root has closed. */
  close(): void;
  /** Advice for a `MISSING` class. */
  readonly missingHint: string;
}

/** A shortcut that builds a transient for a caller at the root. */
export interface Tree {
  /** `user` is the value on whose behalf the get is made, if there is one. */
  get(token: TypeId, user: Entry | undefined): unknown;
  /**
   * Must be called before any change to the registry, so that a tree that is running learns what the change affects.
   */
  interrupt(): void;
}

/** What a get of a key needs in order to skip the lookup: a cache of the root's, and the generator that fills it. */
export interface CacheShortcut {
  readonly binding: Binding;
  readonly cache: Cache;
  /** The outermost binding in front of the generator, if there is one. */
  readonly outer: OuterBinding | undefined;
  /** Whether no scope has ever had a generator or outer binding of its own for the key class. */
  readonly servesScopes: boolean;
  /** Whether its values have no dependencies and no clean-ups, so that only their disposers can act when they go. */
  readonly isSelfContained: boolean;
  readonly handle: ShortcutHandle;
}

/** What may be kept in place of a shortcut. A change empties it, so it never keeps a removed generator in memory. */
export interface ShortcutHandle {
  shortcut: CacheShortcut | undefined;
}

/** The seam for a feature that puts bindings of its own in front of the providers' bindings. */
export interface OuterBindings {
  /** Whether the token may have any. */
  has(token: TypeId): boolean;
  /** The outermost binding in front of a provider of the token, as this scope sees it, or else `binding` itself. */
  around(binding: Binding, scope: Scope, token: TypeId): Binding;
  /** A refresh is about to put `next` in the place of `stale`. */
  beforeReplacing(stale: Entry, next: Entry, ownersView: OuterBinding | undefined): void;
  /** The scope has closed. */
  forget(scope: Scope): void;
}

/** The seam for a feature that decides when a binding's builds run, and for how long. */
export interface Supervisor {
  /** Calls `build` now or later. Gives what that gives, or else a pending build. */
  run(entry: Entry, build: () => unknown): unknown;
  /** The build has begun to wait for another value, through its context. Returns the promise to await in its place. */
  whileWaiting(entry: Entry, waiting: Promise<unknown>): Promise<unknown>;
  /** The error with which it has ended the build early, if it has. */
  errorOf(entry: Entry): RegistryError | undefined;
}

/**
 * The seam for whoever remembers a failure or an absence. Neither leaves an entry, so invalidation cannot reach them.
 * A watcher must change nothing before it returns.
 */
export interface Watcher {
  /** The token's providers have changed, in this scope and those under it. */
  onProviders(token: TypeId, scope: Scope): void;
  onInvalidating(target: TypeId | Key): void;
  /** A slot has got a value. */
  onReady(entry: Entry): void;
}

/** What a root needs from the layers above this one. The public class hands it in. */
export interface RootHooks {
  /** Builds the value that is to replace a stale one. */
  readonly refreshStale: (stale: KeyedEntry, cache: Cache, binding: Binding) => void;
  /** Makes the function that `lazy` gives to a value. */
  readonly lazyFunction: (request: Lazy, user: Entry) => () => unknown;
  /** The supervisor that a binding's recipe asks for, if it does. */
  readonly supervisorFor: (binding: Binding) => Supervisor | undefined;
}

/** What a root registry shares with its scopes. */
export class Root implements BaseRoot {
  readonly claims = new Claims();
  onError: ((error: unknown) => unknown) | undefined = undefined;
  waitUntil: BaseRoot["waitUntil"] = undefined;
  monitorCount = 0;
  compile = true;
  /** Whether every get throws what a build threw as it is. See `causes.ts`. */
  throwsCauses = false;
  link: Link | undefined = undefined;
  /**
   * The root's finished singletons, by each token that was asked for. It is only a shortcut, so it is safe to empty.
   */
  readonly readySingletons = new Map<unknown, Entry>();
  /** The root's caches, by the prototype of their keys. This is only a shortcut too. */
  readonly cacheShortcuts = new Map<unknown, CacheShortcut>();
  /**
   * The compiled trees of the transients that are often got from the root. `undefined` means too complex for a tree.
   */
  readonly trees = new Map<unknown, Tree | undefined>();
  runningTree: Tree | undefined = undefined;
  /** Grows whenever a lookup that was remembered may no longer be right. */
  version = 0;
  /** How many providers have been taken out for good. */
  removals = 0;
  /**
   * The bindings that remember their lookups, in `targets` and `compiled`. A change clears those fields, which would
   * otherwise keep a removed provider in memory.
   */
  readonly plannedBindings: WeakRef<Binding>[] = [];
  /**
   * The tokens that some scope has ever had its own binding for. Any other token is looked up alike from every scope.
   */
  readonly shadowed = new WeakSet<TypeId>();
  /**
   * The tokens whose lookup a compiled build or a shortcut has ever remembered for all scopes. When a scope first
   * shadows one of them, what was remembered must be dropped.
   */
  readonly planned = new WeakSet<TypeId>();
  outerBindings: OuterBindings | undefined = undefined;
  /** Set only while there are some. */
  watchers: Set<Watcher> | undefined = undefined;
  /**
   * The index by which `near-misses.ts` finds hints for errors. It is made again when needed, so it is safe to empty.
   */
  nearMissIndex: unknown = undefined;
  /** This registry's bindings for decorators' recipes. */
  readonly defaults = new Map<Recipe, Binding>();
  /** The default that each token was last found to have. */
  readonly chosen = new Map<TypeId, Binding>();
  private readonly placeholders = new WeakMap<TypeId, Entry>();
  readonly scope: Scope;

  constructor(
    registry: object,
    /** The token that stands for the registry itself. */
    readonly registryClass: TypeId,
    readonly hooks: RootHooks,
  ) {
    this.scope = new Scope(this, undefined, registry);
  }

  /**
   * The placeholder for the token itself. Whatever found the token absent, or got its list of providers, depends on
   * this, so that a change of providers can find and invalidate it.
   */
  placeholderFor(token: TypeId): Entry {
    let placeholder = this.placeholders.get(token);
    if (!placeholder) {
      placeholder = newPlaceholder(this.scope);
      this.placeholders.set(token, placeholder);
    }
    return placeholder;
  }

  forgetSingletons(): void {
    if (this.readySingletons.size > 0) this.readySingletons.clear();
  }

  /** Forgets every remembered lookup. */
  changed(): void {
    this.runningTree?.interrupt();
    this.version++;
    this.nearMissIndex = undefined;
    if (this.plannedBindings.length > 0) this.forgetPlans();
    if (this.cacheShortcuts.size > 0) this.forgetCacheShortcuts();
    if (this.trees.size > 0) this.trees.clear();
    this.forgetSingletons();
  }

  private forgetCacheShortcuts(): void {
    for (const { handle } of this.cacheShortcuts.values()) handle.shortcut = undefined;
    this.cacheShortcuts.clear();
  }

  private forgetPlans(): void {
    for (const reference of this.plannedBindings.splice(0)) {
      const binding = reference.deref();
      if (!binding) continue;
      binding.targets = undefined;
      binding.compiled = undefined;
    }
  }
}

/** A root registry or one of its scopes. Whatever it may never need is made on first use. */
export class Scope implements BaseScope {
  phase: BaseScope["phase"] = "open";
  lastChild: BaseScope | undefined = undefined;
  previousSibling: BaseScope | undefined = undefined;
  nextSibling: BaseScope | undefined = undefined;
  readonly ownedEntries: Entry = new Entry(NO_SLOT, this);
  /** Its own bindings: for each token, the top of a stack. `registration.ts` draws it. */
  readonly bindings = new SmallMap<TypeId, Binding>();
  /** Whether it has ever had two bindings of one token. */
  hasStacks = false;
  /** Its instances of scoped services. */
  readonly entries = new SmallMap<Binding, Entry>();

  name: string | undefined = undefined;
  caches: Map<Binding, Cache> | undefined = undefined;
  pendingBuilds: Map<Entry, PendingBuild> | undefined = undefined;
  disposals: Map<Entry, Promise<void>> | undefined = undefined;
  runningDisposers = 0;
  failures: unknown[] | undefined = undefined;
  closing: Promise<void> | undefined = undefined;
  monitors: Set<Monitor> | undefined = undefined;

  constructor(
    readonly root: Root,
    readonly parent: Scope | undefined,
    readonly registry: object,
  ) {
    if (parent !== undefined) joinParent(this, parent);
  }

  clear(): void {
    if (this.hasStacks) for (const [, top] of this.bindings.entries()) takeApart(top);
    this.bindings.clear();
    this.entries.clear();
    this.root.outerBindings?.forget(this);
    this.caches = undefined;
    if (this.parent !== undefined) return;
    this.root.defaults.clear();
    this.root.chosen.clear();
    this.root.link?.close();
  }
}

/** The scope that owns an entry. Every owner is a scope. */
export function scopeOf(entry: Entry): Scope {
  return entry.owner as Scope;
}

/**
 * An entry with no value, for others to depend on. Invalidation finds values by following edges, so it needs an entry
 * to start from even where none is kept, as for a transient binding or a token with no provider.
 */
export function newPlaceholder(scope: Scope): Entry {
  const placeholder = new Entry(NO_SLOT, scope);
  becomeReady(placeholder);
  return placeholder;
}

/** The placeholder of a binding that keeps no value, made on first use. */
export function placeholderOf(binding: Binding): Entry {
  binding.placeholder ??= newPlaceholder(binding.scope);
  return binding.placeholder;
}

/** A recipe in one registry or scope. It is also the slot of the service instances that are built from it. */
export class Binding implements Slot {
  keeps = false;
  builds = false;
  readonly eviction: Eviction | undefined = undefined;
  /** Its neighbours in the scope's stack of bindings for the token. `registration.ts` draws it. */
  beneath: Binding | undefined = undefined;
  above: Binding | undefined = undefined;
  /** The scoped binding that the scopes under its own use in its place, if it has one. See `scopedVariantOf`. */
  scopedVariant: Binding | undefined = undefined;
  /**
   * Set for a `useClass` that has become an alias of that class's own provider. `recipe` is what it goes back to if
   * that provider is removed, and `checkedAt` is the root's `removals` when the provider was last seen.
   */
  unshared: { readonly recipe: Recipe; checkedAt: number } | undefined = undefined;
  /** A singleton's instance. */
  entry: Entry | undefined = undefined;
  /**
   * What each value of a transient or outer binding depends on, so that all can be found. For `useValue`, it is the
   * entry that owns the value.
   */
  placeholder: Entry | undefined = undefined;
  /** Whether it has built anything. */
  used = false;
  /** Whether its factory, generator or `init` has ever given a promise. */
  hasGivenPromise = false;
  /** Whether it has been replaced or removed. */
  retired = false;
  /** The version of the root for which `buildCount`, `rootGets`, `compiled` and `targets` are valid. */
  version = -1;
  /** How often it has been built, and how often got straight from the root. Each count decides when to compile. */
  buildCount = 0;
  rootGets = 0;
  /** Generated code that gathers the arguments of a new entry, and carries its build on. */
  compiled: ((entry: Entry) => unknown) | undefined = undefined;
  /** The bindings of the recipe's dependencies, where they are the same from every scope. */
  targets: readonly (Binding | undefined)[] | undefined = undefined;
  supervisor: Supervisor | undefined = undefined;
  /**
   * Set if the resolver must hand every request to this, in place of opening an entry. It gives what `resolve` would.
   */
  serve: ((scope: Scope, dependent: Entry, key?: Key) => unknown) | undefined = undefined;
  recipe!: Recipe;

  constructor(
    recipe: Recipe,
    readonly scope: Scope,
    readonly role: Role,
  ) {
    this.follow(recipe);
  }

  /** Sets the recipe. It may change only until something has been built. */
  follow(recipe: Recipe): void {
    const { kind } = recipe;
    this.recipe = recipe;
    this.keeps = recipe.lifetime === "singleton" || recipe.lifetime === "scoped";
    this.builds = kind === "class" || kind === "factory" || kind === "generator";
    if (this.builds) this.supervisor = this.scope.root.hooks.supervisorFor(this);
  }

  markUsed(): void {
    this.used = true;
    this.recipe.isInUse = true;
  }

  nameOf(entry?: Entry): string {
    if (entry instanceof KeyedEntry) return print(entry.key);
    const { kind, token, name } = this.recipe;
    return name ?? (kind === "list" ? `all(${nameOf(token)})` : nameOf(token));
  }

  admit(entry: Entry): void {
    if (this.keeps) moveToEnd(entry.owner.ownedEntries, entry);
  }

  vacate(entry: Entry): void {
    if (this.recipe.lifetime === "scoped") {
      const { entries } = scopeOf(entry);
      if (entries.get(this) === entry) entries.set(this, undefined);
    } else if (this.entry === entry) {
      this.entry = undefined;
      if (this.scope.parent === undefined) this.scope.root.forgetSingletons();
    }
  }
}

/**
 * A binding that stands in front of another, and gives values that are made from that one's. See `outer-entries.ts`.
 */
export abstract class OuterBinding extends Binding {
  /** Whether its values, and those of the outer bindings behind it, have no disposers and no other dependencies. */
  abstract readonly isSelfContained: boolean;
  /** Its entry for an entry of the innermost binding, if it has one. */
  abstract entryFor(innermost: Entry): Entry | undefined;
  /**
   * Starts to build its value for a ready entry of the innermost binding, unless it has one. No caller waits for that,
   * so a failure goes to `onError`, and the next get tries again.
   */
  abstract buildFor(innermost: Entry, scope: Scope): void;
  /** Gives its value for a built entry of the innermost binding, or its pending build, which `dependent` then holds. */
  abstract serveFrom(innermost: Entry, scope: Scope, dependent: Entry): unknown;
  /**
   * `innermost` has been given the same object as the entry behind `old`. This gives it the outer values of that entry
   * too, in new entries. It returns the outermost, which `dependent` holds.
   */
  abstract takeOver(old: Entry, innermost: Entry, dependent: Entry): Entry;
}

/** Unlinks a closed scope's stack of bindings, so that a user's handle on one of them keeps no other in memory. */
function takeApart(top: Binding): void {
  for (let binding: Binding | undefined = top; binding;) {
    const next: Binding | undefined = binding.beneath;
    binding.above = undefined;
    binding.beneath = undefined;
    binding = next;
  }
}
