// Types that are there to be read in the compiler's errors. The compiler cannot be given a message, but it prints the
// type that it expected, so these have the message as a type argument. None of them decides which programs compile.

import type { ArgumentsFor } from "./dependency";
import type { Constructor } from "./token";

declare const MISTAKE: unique symbol;

/** A type that no value has. `Text` says what is wrong, and ends by announcing the type `About`. */
interface Mistake<Text extends string, About> {
  readonly [MISTAKE]: [Text, About];
}

/** The first place at which the `Given` arguments fail the `Taken` parameters. `Passed` counts the places before it. */
type FirstMistake<
  Given,
  Taken extends readonly unknown[],
  IfNone,
  Passed extends unknown[] = [],
> = Given extends readonly [infer Argument, ...infer Others]
  ? Taken extends readonly []
    ? Mistake<`deps[${Passed["length"]}] is one too many: no parameter is left for`, Argument>
    : [Argument] extends [Taken[0]]
      ? FirstMistake<
          Others,
          Taken extends readonly [unknown?, ...infer Rest] ? Rest : Taken,
          IfNone,
          [...Passed, unknown]
        >
      : Mistake<`deps[${Passed["length"]}] has the wrong type: its parameter takes`, Taken[0]>
  : Given extends readonly []
    ? Mistake<`deps[${Passed["length"]}] is missing: its parameter takes`, Taken[0]>
    : unknown[] extends Given
      ? IfNone
      : Mistake<"deps is an array of unknown length: write it in place, or add as const. It must give", Taken>;

/** What is wrong with `D` as the `deps` of the class `C`, or else `IfNone`. A type with `...args: never[]` is no class in particular. */
export type DepsMistake<C, D, IfNone = never> = C extends new (...taken: infer Taken) => unknown
  ? ArgumentsFor<D> extends Taken
    ? IfNone
    : [Taken, number] extends [never[], Taken["length"]]
      ? IfNone
      : FirstMistake<ArgumentsFor<D>, Taken, IfNone>
  : IfNone;

/** A place from which the compiler infers `T`. Once it has, this is `never`, and so adds nothing to a union. */
export type Inferring<T> = T extends never ? T : never;

// Any fault in a decorator's type is reported as "Unable to resolve signature of class decorator". To name a wrong
// `deps`, the call that makes the decorator must fail instead. So that call infers the decorated class, twice:
//
//   Given      is the class
//   Fitting    is the class too, if `deps` fits it. If not, the compiler falls back on the constraint, which has the mistake.
//
// The call's `this` must then be of that mistake's type, which it never is. A conditional type would be simpler, but
// would refuse a class inside a generic function. And on the options, in place of `this`, it would take a third longer to check.

/** The constraint of `Fitting`. */
export type FitsDeps<Given, D> = Constructor<unknown, NoInfer<ArgumentsFor<D>>> & MayHaveMistake<Given, D>;

interface MayHaveMistake<Given, D> {
  readonly [MISTAKE]?: DepsMistake<Given, D, unknown>;
}

/** The default of `Fitting`, for a decorator that is not applied where it is made. */
export type FitsAnyDeps = new (...args: unknown[]) => unknown;

/** The mistake that `Fitting` has, or else `unknown`. */
export type MistakeIn<Fitting> = ([Fitting] extends [never] ? NoMistake : Fitting & NoMistake)[typeof MISTAKE];

interface NoMistake {
  readonly [MISTAKE]: unknown;
}

/** Where the two are inferred from. After a mistake it also accepts the class, so that one fault gives one error. */
export type Decorates<Given, Fitting> =
  unknown extends MistakeIn<Fitting> ? unknown : ((target: Given) => void) & ((target: Fitting) => void);
