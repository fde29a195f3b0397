// What a user may have meant by a token that nothing provides.

import { countDeclaredTokens, declaredTokens } from "../../declare/defaults";
import { isKeyClass } from "../../declare/dependency";
import { isClass, type Class, type TypeId } from "../../declare/token";
import { nameOf } from "../../values/print";
import { lookUpOwn } from "./lookup";
import type { Root, Scope } from "./scope";

/** The provided tokens by name, and the decorated classes by each of their bases. */
interface Index {
  readonly byName: Map<string, TypeId>;
  readonly byBase: Map<unknown, TypeId>;
}

function basesOf(type: unknown): Class[] {
  const bases: Class[] = [];
  for (let base: unknown = Object.getPrototypeOf(type); isClass(base); base = Object.getPrototypeOf(base)) {
    bases.push(base);
  }
  return bases;
}

function tokensIn(scope: Scope): TypeId[] {
  return scope.bindings.entries().map(([token]) => token);
}

// A program may meet MISSING on every request, so the index is kept until a provider or a decorated class is added.
function indexOf(root: Root): Index {
  const declared = countDeclaredTokens();
  let index = root.nearMissIndex as (Index & { readonly declared: number }) | undefined;
  if (index?.declared !== declared) {
    const tokens = [...declaredTokens(), ...tokensIn(root.scope)];
    const byName = new Map(tokens.map((token) => [nameOf(token), token]));
    const byBase = new Map(tokens.flatMap((token) => basesOf(token).map((base) => [base, token] as const)));
    index = { declared, byName, byBase };
    root.nearMissIndex = index;
  }
  return index;
}

/** A sentence that names the likely mistake, or "" if nothing like the token is provided. */
export function nearMiss(scope: Scope, token: TypeId): string {
  const name = nameOf(token);
  const { byName, byBase } = indexOf(scope.root);
  const base = basesOf(token).find((each) => lookUpOwn(scope, each));
  if (base && isKeyClass(token)) return ` Its base ${nameOf(base)} has one, but a subclass needs its own.`;
  if (base) {
    return (
      ` Its base ${nameOf(base)} is provided, but a subclass does not inherit that. ` +
      "If another decorator made this subclass, change their order so that @service() is topmost."
    );
  }
  const subclass = isKeyClass(token) ? undefined : byBase.get(token);
  if (subclass) {
    const other = nameOf(subclass);
    return ` Its subclass ${other} is provided only as itself: give that @service({ as: ${name} }), or call register(${name}, { useClass: ${other} }).`;
  }
  let namesake = byName.get(name);
  for (let current = scope; current.parent && !namesake; current = current.parent) {
    namesake = tokensIn(current).find((other) => nameOf(other) === name);
  }
  return namesake && namesake !== token && name !== nameOf(undefined)
    ? ` A different ${isClass(namesake) ? "class" : "token"} of the same name is provided. Names do not count: define it once, import it from there, and check that its file is not loaded twice.`
    : "";
}
