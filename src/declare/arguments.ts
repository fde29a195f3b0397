import { badArgument, type RegistryError } from "../errors";
import { classify } from "../values/kind";
import { print } from "../values/print";
import { ignore, isPromise } from "../values/promises";
import { copiesHint } from "./copies";
import { isTypeId, type TypeId } from "./token";

/** The error for an argument or option of the wrong sort. */
export function mustBe(subject: string, expected: string, given: unknown): RegistryError {
  return badArgument(`${subject} must be ${expected}, but is ${print(given, "an instance of ")}.`);
}

/** As `mustBe`, where a class, token or key was expected. It adds the likely reason why something else was given. */
export function mustBeType(subject: string, expected: string, given: unknown): RegistryError {
  let hint = copiesHint();
  if (given === undefined) hint = " If this comes from a circular import, depend on lazy(() => TheClass).";
  if (typeof given === "string" || typeof given === "symbol") hint = " Make a token with token<T>(name).";
  return badArgument(mustBe(subject, expected, given).message + hint);
}

/** The error for an option's function, such as `sizeOf`, that returned the wrong sort of thing. */
export function mustReturn(option: string, expected: string, result: unknown): RegistryError {
  // Nobody will await it, and an unhandled rejection would end the process.
  if (isPromise(result)) result.catch(ignore);
  return badArgument(
    `${option} must return ${expected}, but returned ${isPromise(result) ? "a promise" : print(result)}.`,
  );
}

/** Gives what `sizeOf` or the like returned, if it is a valid amount. */
export function amountFrom(option: string, result: unknown): number {
  if (typeof result === "number" && result >= 0 && result < Infinity) return result;
  throw mustReturn(option, "a finite number, 0 or more", result);
}

/** Refuses what is not a class or a token. */
export function checkTypeId(value: unknown, subject: string): asserts value is TypeId {
  if (!isTypeId(value)) throw mustBeType(subject, "a class or a token", value);
}

/** Refuses what is not a function. */
export function checkFunction(value: unknown, subject: string): void {
  if (typeof value !== "function") throw mustBe(subject, "a function", value);
}

/** What an option accepts: a test, and the words for it. */
export type Rule = readonly [accepts: (value: unknown) => boolean, expected: string];

/** The options that one call takes, by name. */
export type Rules = ReadonlyMap<string, Rule>;

/** Accepts every value. */
export const ANYTHING: Rule = [() => true, "anything"];
/** Accepts a function. */
export const FUNCTION: Rule = [(value) => typeof value === "function", "a function"];
/** Accepts a boolean. */
export const BOOLEAN: Rule = [(value) => typeof value === "boolean", "true or false"];

/** Accepts a number above 0. */
export const POSITIVE: Rule = [(value) => typeof value === "number" && value > 0, "a number above 0"];

/**
 * Whether it is an object literal, or the like. Some options are read only from those, since an instance of a class may
 * have a member of the same name that means something else.
 */
export function isPlain(value: unknown): boolean {
  return classify(value).kind === "plain";
}

/** Turns an object literal of rules into `Rules`. */
export function rules(byName: Record<string, Rule>): Rules {
  return new Map(Object.entries(byName));
}

/** Refuses options that are unknown or of the wrong sort. An option that is `undefined` counts as left out. */
export function checkOptions(options: unknown, known: Rules, call: string): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw mustBe(`The options of ${call}`, "an object", options);
  }
  for (const name in options) {
    const rule = known.get(name);
    const value = (options as Record<string, unknown>)[name];
    if (value === undefined) continue;
    if (!rule) throw badArgument(`${call} takes no option "${name}". It takes: ${[...known.keys()].join(", ")}.`);
    if (!rule[0](value)) throw mustBe(`The option "${name}" of ${call}`, rule[1], value);
  }
}
