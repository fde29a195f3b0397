import {
  ANYTHING,
  BOOLEAN,
  checkFunction,
  checkOptions,
  checkTypeId,
  FUNCTION,
  isPlain,
  mustBe,
  mustBeType,
  rules,
  type Rules,
} from "./declare/arguments";
import { requireBridge } from "./declare/bridge";
import {
  checkDependency,
  classOfKey,
  isKeyClass,
  Key,
  type CallOptions,
  type Dependency,
  type Each,
  type KeyClass,
  type Resolved,
  type Union,
} from "./declare/dependency";
import { fixed } from "./declare/fixed-key";
import { checkKeyClass, generatorRecipe } from "./declare/generator-recipe";
import type { CacheStats, Lease, LinkedContainer, LoadedPlugin, Override } from "./declare/handles";
import type { AProvider, Expected, GivenGenerator, SetOptions, Wrapper } from "./declare/provider";
import { copyDeps, DEPS, providerRecipe, SCOPE_NAME } from "./declare/provider-recipe";
import type { Callable, Recipe } from "./declare/recipe";
import { reloader } from "./declare/reloading";
import { ASYNC_DISPOSE, DISPOSE } from "./declare/symbols";
import { isTypeId, type Constructor, type TypeId } from "./declare/token";
import { badArgument, disposed } from "./errors";
import type { Graph } from "./features/inspect/graph";
import { graph, start, validate } from "./features/inspect/inspection";
import { observe } from "./features/inspect/observe";
import { limiterFor } from "./features/limits/limiter";
import { override, replace } from "./features/overrides";
import { addProvider, loadPlugin } from "./features/plugins/plugins";
import { refreshStale } from "./features/refresh/refresh";
import { refresh } from "./features/refresh/refresh-call";
import { addWrapper } from "./features/wrappers/wrap";
import { isProvided } from "./kernel/bindings/lookup";
import { Root, Scope } from "./kernel/bindings/scope";
import { close } from "./kernel/graph/closing";
import { isAnswering, type Entry } from "./kernel/graph/entry";
import type { RegistryEvent } from "./kernel/graph/event-types";
import { cachedPairs, readyEntryOf, statsOf } from "./kernel/resolve/cache-views";
import { invalidateValue } from "./kernel/resolve/changes";
import { lease, leaseAsync } from "./kernel/resolve/leases";
import { getAsync, getForCaller, lazyFunction } from "./kernel/resolve/requests";
import { setValue } from "./kernel/resolve/set";
import { nameOf } from "./values/print";
import { NativePromise } from "./values/promises";
import { keepUnproxied } from "./values/unproxied";

/** The settings of a registry, which its scopes share. */
export interface RegistrySettings {
  /** Told of failures that have no caller, such as an evicted value's disposer. The default logs them. */
  onError?: (error: unknown) => unknown;
  /** `false` forbids code generation for hot paths, for pages that report policy violations. */
  compile?: boolean;
  /** `false` makes every get throw what your code threw, as a key function's does, and not a `BUILD_FAILED` around it. */
  wrapErrors?: boolean;
  /**
   * Told of all work that may outlast its caller: async builds, refreshes and disposers, and writes to a store. Give it
   * your serverless platform's function of this name. The promise never rejects.
   */
  waitUntil?: (promise: Promise<unknown>) => unknown;
}

/** What a new registry takes. */
export interface RegistryOptions extends RegistrySettings {
  /** A container to link to: each resolves what the other provides. */
  container?: LinkedContainer;
}

const SETTINGS: Rules = rules({ onError: FUNCTION, compile: BOOLEAN, wrapErrors: BOOLEAN, waitUntil: FUNCTION });
const OPTIONS: Rules = new Map([...SETTINGS, ["container", ANYTHING]]);
const SET_OPTIONS: Rules = rules({ deps: DEPS });

function recipeFor(token: unknown, provider: unknown, call: string): Recipe {
  if (token instanceof Key)
    throw mustBe(call, `a whole cache, such as ${nameOf(classOfKey(token))}, and not one key of it`, token);
  checkTypeId(token, call);
  return isKeyClass(token) ? generatorRecipe(token, provider) : providerRecipe(token, provider);
}

function invalidateChecked(scope: Scope, target: unknown, matches: unknown): Promise<unknown> | undefined {
  if (!isTypeId(target) && !(target instanceof Key)) {
    throw mustBeType("The argument of invalidate()", "a class, a token or a key", target);
  }
  // An array's forEach passes an index, and a set's passes the member again.
  const predicate = typeof matches === "number" || matches === target ? undefined : matches;
  if (predicate !== undefined) {
    checkFunction(predicate, "The second argument of invalidate()");
    checkKeyClass(target, "With a predicate, the first argument of invalidate()");
  }
  return invalidateValue(scope, target, predicate as Callable | undefined);
}

function depsOfSet(options: unknown, key: Key, value: unknown): Dependency[] | undefined {
  // As the callback of a `forEach` or `map`, set() is also passed an index or the collection, which it ignores.
  const isStrayList = Array.isArray(options) && !(typeof value === "number" && options[value] === key);
  if (isStrayList || options instanceof Key) throw badArgument("Pass the dependencies as an option: { deps: [...] }.");
  if (!isPlain(options)) return undefined;
  checkOptions(options, SET_OPTIONS, "set()");
  return copyDeps((options as SetOptions).deps);
}

function whileOpen(scope: Scope): Scope {
  if (scope.phase !== "open") throw disposed();
  return scope;
}

/** Builds services and cached values when they are asked for, keeps them, and disposes them. A scope is a `Registry` too. */
export class Registry {
  static {
    keepUnproxied(this, "Registry");
  }

  private readonly scope: Scope;
  private readonly readySingletons: ReadonlyMap<unknown, Entry> | undefined;

  /** Makes an independent registry, with instances of its own. Decorators' defaults apply to it. */
  constructor(options?: RegistryOptions);
  constructor(options: RegistryOptions | Scope = {}) {
    if (options instanceof Scope) {
      this.scope = new Scope(options.root, options, this);
      this.readySingletons = undefined;
      return;
    }
    const root = new Root(this, Registry, { refreshStale, lazyFunction, supervisorFor: limiterFor });
    this.scope = root.scope;
    this.readySingletons = root.readySingletons;
    checkOptions(options, OPTIONS, "a registry");
    const { container, ...settings } = options;
    this.configure(settings);
    if (container !== undefined) requireBridge().link(root, container);
    reloader?.opened(this);
  }

  /** A container that sees this registry or scope, for frameworks that want one. A scope makes it on first use. */
  get container(): LinkedContainer {
    return requireBridge().containerOf(this.alive()) as LinkedContainer;
  }

  /** Changes the settings that are given, and leaves the others. */
  configure(settings: RegistrySettings): this {
    const { root } = this.open();
    checkOptions(settings, SETTINGS, "configure()");
    root.onError = settings.onError ?? root.onError;
    root.waitUntil = settings.waitUntil ?? root.waitUntil;
    root.compile = settings.compile ?? root.compile;
    if (settings.wrapErrors !== undefined) root.throwsCauses = !settings.wrapErrors;
    root.changed();
    return this;
  }

  /** Provides a class as itself. Options come from its decorator, if it has one. */
  register(type: Constructor<unknown>): this;
  /** Says how a class's or token's slot is filled. With options alone, it provides a class as itself. */
  register<T, const D extends readonly Dependency[] = [], V extends T = T, C = unknown, Used = never>(
    type: TypeId<T> | (C & Constructor<NoInfer<T>>),
    provider: Expected<AProvider, V, D, Used, C>,
  ): this;
  register(type: TypeId, provider?: unknown): this {
    const scope = this.open();
    checkTypeId(type, "The first argument of register()");
    if (isKeyClass(type)) throw badArgument(`${nameOf(type)} is a key class: use registerGenerator() for it.`);
    addProvider(scope, providerRecipe(type, provider ?? (typeof type === "function" && { useClass: type })));
    return this;
  }

  /** Says how the values of a key class are built and kept. */
  registerGenerator<K extends Key>(keyClass: KeyClass<K>, generator: NoInfer<GivenGenerator<K>>): this {
    checkKeyClass(keyClass, "The first argument of registerGenerator()");
    addProvider(this.open(), generatorRecipe(keyClass, generator));
    return this;
  }

  /** Whether the dependency has a provider, or a key class a generator. It builds nothing. */
  has(dependency: Dependency): boolean {
    checkDependency(dependency, "The argument of has()");
    return isProvided(this.alive(), dependency);
  }

  /** The value of a class, token or key, built if need be. Throws `ASYNC` if it would have to wait. */
  get<T, D extends Union<D> = never>(dependency: Dependency<T> | D): T | Each<D> {
    const singleton = this.readySingletons?.get(dependency);
    // A slot only ever holds values of its own type, so this cast is safe, as are the similar ones below.
    return (singleton === undefined ? getForCaller(dependency as Dependency, this.scope) : singleton.value) as T;
  }

  /** As `get`, but waits for async factories, generators and `init`. */
  getAsync<T, D extends Union<D> = never>(
    dependency: Dependency<T> | D,
    options?: CallOptions | number,
  ): Promise<T | Each<D>> {
    return getAsync(dependency as Dependency, this.scope, options) as Promise<T>;
  }

  /** Gets a value and keeps it alive, through eviction and invalidation, until the lease is released. */
  lease<T, D extends Union<D> = never>(dependency: Dependency<T> | D): Lease<T | Each<D>> {
    return lease(dependency as Dependency, this.open()) as Lease<T>;
  }

  /** As `lease`, but waits for async builds. */
  leaseAsync<T, D extends Union<D> = never>(
    dependency: Dependency<T> | D,
    options?: CallOptions | number,
  ): Promise<Lease<T | Each<D>>> {
    return leaseAsync(dependency as Dependency, this.scope, options) as Promise<Lease<T>>;
  }

  /** The key's value if it is in the cache. It builds nothing, and does not count as a use. */
  peek<T>(key: Key<T>): T | undefined {
    if (!(key instanceof Key)) throw mustBeType("The argument of peek()", "a key", key);
    return readyEntryOf(key, this.alive())?.value as T | undefined;
  }

  /** As `set` with two arguments, for a value that counts as built from `deps`. Invalidating one of those drops it. */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- as a callback, set must accept what forEach adds
  set<T>(key: Key<T>, value: NoInfer<T>, options: SetOptions | undefined): this;
  /**
   * Puts a value in the cache as if the generator had built it. The old value is invalidated, and callers that were
   * waiting for a build get this one.
   */
  set<T>(key: Key<T>, value: NoInfer<T>): this;
  set(key: Key, value: unknown, options?: unknown): this {
    if (!(key instanceof Key)) throw mustBeType("The first argument of set()", "a key", key);
    setValue(this.open(), key, value, options === undefined ? undefined : depsOfSet(options, key, value));
    return this;
  }

  /**
   * Builds a key's value anew, while gets go on giving the present one. The new value then takes over as by `set`,
   * unless it is the same by `isSame`. If the build fails, the old value stays and this rejects.
   */
  refresh<T, K extends Union<K, Key> = never>(key: Key<T> | K): Promise<T | Each<K>> {
    if (!(key instanceof Key)) return NativePromise.reject(mustBeType("The argument of refresh()", "a key", key));
    return refresh(key, this.scope) as Promise<T>;
  }

  /** The keys and values in a key class's cache, in no set order. It builds nothing. */
  entries<K extends Key>(keyClass: KeyClass<K>): [K, Resolved<K>][] {
    checkKeyClass(keyClass, "The argument of entries()");
    return cachedPairs(keyClass, this.alive()) as [K, Resolved<K>][];
  }

  /** The counters of a key class's cache. */
  stats(keyClass: KeyClass): CacheStats {
    checkKeyClass(keyClass, "The argument of stats()");
    return statsOf(keyClass, this.alive());
  }

  /**
   * Drops a service, a key's value or a key class's values, and all that was built from them. Leases keep theirs.
   * With `matches`, only those of a key class's values go whose keys it accepts.
   */
  invalidate<K extends Key>(target: KeyClass<K> | TypeId | Key, matches?: NoInfer<(key: K) => unknown> | number): void {
    void invalidateChecked(this.open(), target, matches);
  }

  /**
   * As `invalidate`, and for a stored key waits until no process can load the old value. Rejects with `STORE_FAILED` if
   * the store is down.
   */
  async invalidateAsync<K extends Key>(
    target: KeyClass<K> | TypeId | Key,
    matches?: NoInfer<(key: K) => unknown> | number,
  ): Promise<void> {
    await invalidateChecked(this.open(), target, matches);
  }

  /** Swaps a key class's generator until `restore()`. The original cache comes back then. */
  override<K extends Key>(keyClass: KeyClass<K>, generator: NoInfer<GivenGenerator<K>>): Override;
  /**
   * Swaps a provider until `restore()`, and invalidates what was built from it. The original instance comes back then.
   */
  override<T, const D extends readonly Dependency[] = [], V extends T = T, Used = never>(
    type: TypeId<T>,
    provider: Expected<AProvider, V, D, Used>,
  ): Override;
  override(type: TypeId, provider: unknown): Override {
    const restore = override(this.open(), recipeFor(type, provider, "The first argument of override()"));
    return { restore, [DISPOSE]: restore };
  }

  /** Changes a key class's generator for good, and disposes the old values. */
  replace<K extends Key>(keyClass: KeyClass<K>, generator: NoInfer<GivenGenerator<K>>): this;
  /** Changes a provider for good. The old instance is disposed, after all that was built from it. */
  replace<T, const D extends readonly Dependency[] = [], V extends T = T, Used = never>(
    type: TypeId<T>,
    provider: Expected<AProvider, V, D, Used>,
  ): this;
  replace(type: TypeId, provider: unknown): this {
    replace(this.open(), recipeFor(type, provider, "The first argument of replace()"));
    return this;
  }

  /** Passes each of a key class's values through a factory, until `restore()`. */
  wrap<K extends Key, const D extends readonly Dependency[] = []>(
    keyClass: KeyClass<K>,
    wrapper: Wrapper<Resolved<K>, D>,
  ): Override;
  /**
   * Passes each value of a class or token through a factory, until `restore()`, and invalidates what was built from it.
   */
  wrap<T, const D extends readonly Dependency[] = []>(type: TypeId<T>, wrapper: Wrapper<T, D>): Override;
  wrap(type: TypeId, wrapper: unknown): Override {
    checkTypeId(type, "The first argument of wrap()");
    const restore = addWrapper(this.open(), type, wrapper);
    return { restore, [DISPOSE]: restore };
  }

  /**
   * Runs a plugin, and records its calls of `register`, `registerGenerator` and `wrap`, so that `unload()` can take
   * them back. If the plugin throws, they are taken back at once.
   */
  load(plugin: (registry: this) => unknown): LoadedPlugin {
    checkFunction(plugin, "The argument of load()");
    const unload = loadPlugin(this.open(), () => plugin(this));
    return { unload, [ASYNC_DISPOSE]: unload };
  }

  /**
   * Checks all that the roots need, and builds nothing. Throws `INVALID_GRAPH`, with an error for each fault in
   * `problems`. Without roots it covers every registration, and for the default `registry` every decorated class.
   */
  validate(...roots: Dependency[]): void {
    validate(this.open(), roots);
  }

  /** Validates, then builds the singletons that the roots reach, so that every later `get` of them is synchronous. */
  async start(...roots: Dependency[]): Promise<void> {
    await start(this.open(), roots.map(fixed));
  }

  /** What the roots need, as plain data for `toMermaid` or `toDot`. Without roots it covers what `validate` does. */
  graph(...roots: Dependency[]): Graph {
    return graph(this.open(), roots);
  }

  /** Reports the builds, failures and removals in this registry and its scopes. Returns a function that stops it. */
  observe(listener: (event: RegistryEvent) => unknown): () => void {
    checkFunction(listener, "The argument of observe()");
    return observe(this.open(), listener);
  }

  /** Makes a scope: it has its own scoped instances and registrations, and shares this registry's singletons. */
  createScope(): Registry {
    // The constructor also takes a parent `Scope`, which its public signature hides. Hence the cast.
    return new Registry(this.open() as RegistrySettings);
  }

  /** Makes a scope that keeps the services with `scope: name`, for itself and all the scopes under it. */
  createNamedScope(name: string): Registry {
    if (!SCOPE_NAME[0](name)) throw mustBe("The argument of createNamedScope()", SCOPE_NAME[1], name);
    const named = this.createScope();
    named.scope.name = name;
    return named;
  }

  /** Aborts builds in progress, then disposes open scopes and its own values, dependents first. */
  dispose(): Promise<void> {
    if (this.scope.parent === undefined) this.scope.root.changed();
    return close(this.scope);
  }

  /** The same as `dispose`, for `await using`. */
  [ASYNC_DISPOSE](): Promise<void> {
    return this.dispose();
  }

  /** The scope, for calls that need it to be open. Throws `DISPOSED` once `dispose` has been called. */
  private open(): Scope {
    return whileOpen(this.scope);
  }

  /** As `open`, for calls that a disposer may still make while the scope closes. */
  private alive(): Scope {
    if (!isAnswering(this.scope)) throw disposed();
    return this.scope;
  }
}

/**
 * As `scopeBehind`, for a call that needs the scope to be open.
 * @internal
 */
export function openScopeBehind(registry: unknown, subject: string): Scope {
  return whileOpen(scopeBehind(registry, subject));
}

/**
 * A scope of the library's own. It bypasses `createScope`, whose calls a hot update takes for a module's, and undoes.
 * @internal
 */
export function newScopeUnder(parent: Scope): Scope {
  return new Registry(whileOpen(parent) as RegistrySettings)["scope"];
}

/**
 * The scope behind a registry, for the entry points that are built on this class.
 * @internal Its type would bring the registry's inner types into users' programs.
 */
export function scopeBehind(registry: unknown, subject: string): Scope {
  if (!(registry instanceof Registry)) throw mustBeType(subject, "a registry or a scope", registry);
  return registry["scope"];
}
