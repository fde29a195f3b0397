// The shapes that users write. They are turned into recipes, the one shape that the registry works with.

import type { Budget } from "./budget";
import type { BuildContext, Dependency, Key, Resolved, ResolvedAll } from "./dependency";
import type { DepsMistake, Inferring } from "./mistakes";
import type { Stored } from "./storage";
import type { Constructor, TypeId } from "./token";

/** How many instances there are: one per registry, one per scope, or one per get. */
export type Lifetime = "singleton" | "scoped" | "transient";

/** Makes a provider one of many for its token. */
export interface MultiOptions {
  /** Adds the provider to the list that `all(token)` gives. */
  multi?: boolean;
  /** Its place in that list, highest first. Any value that `compareValues` orders; the default is 0. */
  priority?: unknown;
}

/** What happens at the two ends of a value's life. */
interface Hooks<T> {
  /** Runs once, before anyone sees the value. It may be async. */
  init?: (value: T) => unknown;
  /** Runs in place of the value's own disposer. `false` leaves the value undisposed. */
  dispose?: ((value: T) => unknown) | false;
}

/** The options of whatever builds a value. */
export interface BuildOptions<T> extends MultiOptions, Hooks<T>, TimeLimit {
  /** The default is `"singleton"`. With `"resolution"`, all the transients of one outermost get share an instance. */
  lifetime?: Lifetime | "resolution";
  /** With `lifetime: "scoped"`: the instance is kept by the nearest scope of this name. */
  scope?: string;
}

/**
 * Read only from plain objects and decorators: an instance of a class may have a `timeout` that means something else.
 */
export interface TimeLimit {
  /** Milliseconds after which an async build is aborted, and its callers get `TIMEOUT`. */
  timeout?: number;
}

type Form = "useClass" | "useFactory" | "useValue" | "useToken" | "fromScope";
type Only<F extends Form> = Partial<Record<Exclude<Form, F>, never>>;

/** `Used` and `WrongDeps` are only for the wording of an error. */
interface ClassProvider<T, H, Used = never, WrongDeps = never> extends BuildOptions<H>, Only<"useClass"> {
  /** The class to construct. Given alone, a class that is itself provided shares its instance. */
  useClass: Constructor<T> | Inferring<Used>;
  // No `deps` is accepted here. But this is the member that the compiler reports when a list does not fit the class.
  deps?: WrongDeps | undefined;
}

interface ClassProviderWithDeps<T, D extends readonly Dependency[], H> extends BuildOptions<H>, Only<"useClass"> {
  /** The class to construct. */
  useClass: Constructor<T, NoInfer<ResolvedAll<D>>>;
  /** What to pass to its constructor, in order. */
  deps: D;
}

/** A function of these arguments that gives a `T`. `_Text` is there to be printed in an error, ahead of their types. */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
type Factory<_Text, Args extends readonly unknown[], T> = (...args: Args) => T | Promise<T>;

interface FactoryProvider<T, D extends readonly Dependency[], H> extends BuildOptions<H>, Only<"useFactory"> {
  /** Makes the value. It may be async. */
  useFactory: NoInfer<Factory<"its parameters must take what deps gives", ResolvedAll<D>, T>>;
  /** What to pass to the factory, in order. */
  deps?: D;
}

interface ValueProvider<T, H> extends MultiOptions, Hooks<H>, Only<"useValue"> {
  /** The value itself. It is borrowed: the registry disposes it only if `dispose` is given. */
  useValue: T;
}

interface AliasProvider<T> extends MultiOptions, Only<"useToken"> {
  /** Gives whatever this gives. */
  useToken: Dependency<T>;
}

interface ScopeProvider extends Only<"fromScope"> {
  /** Each scope registers a value of its own. */
  fromScope: true;
}

/** Every kind of provider but a class without `deps`. Its `init` and `dispose` take an `H`. */
type OtherProvider<T, D extends readonly Dependency[], H> =
  ClassProviderWithDeps<T, D, H> | FactoryProvider<T, D, H> | ValueProvider<T, H> | AliasProvider<T> | ScopeProvider;

/** How the slot of a `T` is filled. `D` is the list of its dependencies. */
export type Provider<T, D extends readonly Dependency[] = []> = ClassProvider<T, T> | OtherProvider<T, D, T>;

/** The options with which the class `C` provides itself. */
type OwnOptions<C, D extends readonly Dependency[], H> = BuildOptions<H> &
  Only<never> &
  NoInfer<
    // This tests whether `C` is `any`, as it is when the compiler checks a subclass's own `register` against this one.
    // The options then drop out, so that a method which takes only a `Provider` is still accepted.
    0 extends 1 & C
      ? never
      : | (C extends Constructor<H> ? { deps?: DepsMistake<C, D> | undefined } : never)
        | (C extends Constructor<H, ResolvedAll<D>> ? { deps: D } : never)
  >;

/**
 * What a call takes as a provider. It infers `V` from `init` and `dispose` alone, so a hook that takes a subtype requires
 * a provider of that subtype. `Used` is the class in `useClass`, and `C` the one that may provide itself. `_Text` is
 * there to be printed in an error.
 */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
export type Expected<_Text, V, D extends readonly Dependency[], Used, C = never> =
  | ClassProvider<NoInfer<V>, V, Used, NoInfer<DepsMistake<[Used] extends [never] ? C : Used, D>>>
  | OtherProvider<NoInfer<V>, D, V>
  | OwnOptions<NoInfer<C>, D, V>;

/** The text for `Expected`. */
export type AProvider =
  "a provider: a value goes in { useValue }, a class in { useClass }, a function in { useFactory }";

/** What `wrap` puts around each value of type `T`. */
export interface Wrapper<T, D extends readonly Dependency[]> {
  /** Gives what callers get in place of `inner`. It may be async. */
  useFactory: NoInfer<
    Factory<"its parameters must take the inner value, then what deps gives", [inner: T, ...ResolvedAll<D>], T>
  >;
  /** What to pass to the factory after the inner value. */
  deps?: D;
  /** Runs when the outer value goes. Without it, the outer value is not disposed. */
  dispose?: NoInfer<(outer: T) => unknown>;
}

/** The options of `@service`. */
export interface ServiceOptions<T, As, D> extends BuildOptions<T> {
  /** One or more other tokens that give this class's instance. */
  as?: As;
  /** What to pass to the constructor, in order. Needed where no parameter types are recorded. */
  deps?: D;
}

/** What a class must be to stand for the tokens in `as`: all of their types at once. */
export type Implements<As> = As extends readonly [infer First, ...infer Rest]
  ? Resolved<First> & Implements<Rest>
  : As extends readonly []
    ? unknown
    : Resolved<As extends readonly TypeId[] ? As[number] : As>;

/** How a key class's values are kept. With no option, they stay until they are invalidated. */
export interface CacheOptions<K extends Key> {
  /** The most entries to keep. The least recently used goes first. */
  max?: number;
  /** The most that the entries' sizes may add up to. Needs `sizeOf`. */
  maxSize?: number;
  /** The size of an entry, in the unit of `maxSize`. */
  sizeOf?: (value: Resolved<K>, key: K) => number;
  /** Milliseconds after its build at which an entry is stale. Its leases and dependents keep the old value. */
  ttl?: number;
  /** Milliseconds after its last get or release at which an entry goes. `0` disposes it at the last release. */
  idle?: number;
  /** `"scoped"` gives each scope a cache of its own, and `"transient"` caches nothing. */
  lifetime?: Lifetime;
  /** Runs in place of a value's own disposer. `false` leaves values undisposed. */
  dispose?: ((value: Resolved<K>) => unknown) | false;
}

/** What builds the value for a key. */
export interface Creates<K extends Key> {
  /** Builds the value for a copy of the key. It may be async. */
  create: (key: K, context: BuildContext) => Resolved<K> | Promise<Resolved<K>>;
}

/** A generator and the options of its cache, as `registerGenerator` takes them. */
export interface KeyGenerator<K extends Key> extends Creates<K>, CacheOptions<K> {}

/** A way to choose what a bounded cache evicts, such as `adaptive`. */
export abstract class EvictionPolicy {
  // Makes the type nominal, since users cannot write one.
  declare private readonly brand: never;
}

/** All the options of a key class, as a plain object or `@generator` takes them. */
export interface GeneratorOptions<K extends Key> extends Omit<CacheOptions<K>, "ttl">, TimeLimit {
  /** Milliseconds after its build at which a value expires, or a function that gives each value its own. */
  ttl?: number | ((value: Resolved<K>, key: K) => number);
  /** Milliseconds after its ttl for which a get still gives the old value, while a new one is built. */
  stale?: number;
  /** Makes a value expire no later than the cached values that it was built from. */
  inheritTtl?: boolean;
  /** The most builds that run at once. The others wait their turn. */
  concurrency?: number;
  /** With `lifetime: "scoped"`: the cache is kept by the nearest scope of this name. */
  scope?: string;
  /** What `max` and `maxSize` evict. The default is the least recently used. */
  policy?: EvictionPolicy;
  /** A limit that these values share with those of other caches. `sizeOf` then defaults to 1. See `budget`. */
  budget?: Budget<Resolved<K>, K>;
  /**
   * Whether a refresh has given the same as there is. If so, the old value stays, with all that was built from it. For
   * `refresh`, the default is `Object.is`.
   */
  isSame?: (old: Resolved<K>, next: Resolved<K>) => boolean;
  /**
   * Keeps the values in a store too, where they outlive the process and are shared. See `stored` in `typeslot/store`.
   */
  store?: Stored<K, Resolved<K>>;
}

/** What `registerGenerator` takes: a plain object with any of the options, or any object with the basic ones. */
export type GivenGenerator<K extends Key> = KeyGenerator<K> | (Creates<K> & GeneratorOptions<K>);

/** What `set` takes besides a key and its value. */
export interface SetOptions {
  /** What the value counts as built from. Each is got as by `get`, and invalidating one drops the value. */
  deps?: readonly Dependency[];
}
