// The types of key functions, and how the compiler infers them from `create`.

import type { Dependency, Key, ResolvedAll } from "../../declare/dependency";
import type { GeneratorOptions } from "../../declare/provider";
import type { TypeId } from "../../declare/token";

/** What a key function returns: the key of a `T`. It cannot be changed. */
export interface FunctionKey<Args extends readonly unknown[] = readonly unknown[], T = unknown> extends Key<T> {
  /** The arguments that it was made from, without any trailing `undefined`. */
  readonly args: Readonly<Args>;
}

/** What `keyed` gives: a function that makes keys. It also stands for their cache, wherever a key class can. */
export interface KeyFunction<Args extends readonly unknown[], T> {
  /** The key for these arguments. It builds nothing: pass it to `get`. */
  (...args: Args): FunctionKey<Args, T>;
  /** What its keys inherit from. */
  readonly prototype: FunctionKey<Args, T>;
  // With a class's forms of these three as well as a function's, it passes for a class that `new` cannot be used on.
  apply: CallableFunction["apply"] & NewableFunction["apply"];
  bind: CallableFunction["bind"] & NewableFunction["bind"];
  call: CallableFunction["call"] & NewableFunction["call"];
}

/**
 * While the compiler checks a call among the options, such as `stored()`, it takes a type parameter whose option is
 * missing for `never`, and not for its default.
 */
type OrDefault<T, Default> = [T] extends [never] ? Default : T;

/**
 * Any function that gives a `Model`, and whose first parameters accept what `D` gives. Those then need no annotation.
 * `_Text` is there to be printed in an error.
 */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
export type CreateWith<_Text, D extends readonly Dependency[], Model> = (
  ...args: [...ResolvedAll<OrDefault<D, []>>, ...never[]]
) => OrDefault<Model, unknown> | Promise<Model>;

/** The parameters that are left when `D` has filled the first. */
type After<Args extends readonly unknown[], D> = D extends readonly [unknown, ...infer Others]
  ? Args extends readonly []
    ? []
    : Args extends readonly [unknown?, ...infer Rest]
      ? After<Rest, Others>
      : Args
  : Args;

/** The arguments of the key function for `create`. */
export type ArgumentsOf<F, D> = F extends (...args: infer Args) => unknown ? After<Args, OrDefault<D, []>> : never;

/** Only a real promise is awaited. Another object with `then`, such as a query builder, is the value itself. */
type Built<Result> = Result extends Promise<infer T> ? T : Result;

/** What `create` builds. If the compiler does not know, as for parsed JSON, it is the type of the model. */
export type ValueOf<F, Model> = F extends (...args: never) => infer Result
  ? 0 extends 1 & Built<Result>
    ? unknown extends Model
      ? Built<Result>
      : Model
    : Built<Result>
  : never;

type KeyOf<F, D, Model> = FunctionKey<ArgumentsOf<F, D>, ValueOf<F, OrDefault<Model, unknown>>>;

/** The options of `keyed`. */
export interface KeyedOptions<F, D, Model> extends GeneratorOptions<KeyOf<NoInfer<F>, NoInfer<D>, NoInfer<Model>>> {
  /** The class or token that each value must pass at run time. Without it, only the compiler checks the values. */
  model?: TypeId<Model>;
  /** What to pass to `create` ahead of the key's arguments. It may include `BuildContext`. */
  deps?: D;
}
