// Reflection cannot tell whether a class has #private members, so that is read from its source text.

import { contains, sourceOf, tokenize } from "./tokens";

const privateUse = new WeakMap<object, boolean>();

/** Whether the class or one of its ancestors mentions a `#private` member, or may do so. */
export function usesPrivateMembers(target: unknown): boolean {
  if (typeof target !== "function") return false;
  let uses = privateUse.get(target);
  if (uses === undefined) {
    uses = hasPrivateName(sourceOf(target)) || usesPrivateMembers(Object.getPrototypeOf(target));
    privateUse.set(target, uses);
  }
  return uses;
}

function hasPrivateName(source: string): boolean {
  if (!source.includes("#")) return false;
  const tokens = tokenize(source);
  return tokens === undefined || contains(tokens, /#/);
}
