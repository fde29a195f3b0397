// Which name a parameter's type stands for, and which value has that name. It follows tsc's `emitDecoratorMetadata`.

import type { TSType } from "oxc-parser";
import type { Obstacle } from "../../declare/record-types.js";
import { mayBeValue, pathOf, scopeDeclaring, type Declaration, type Scope } from "./scopes.mjs";

/** A dotted name, in parts. */
export type Path = readonly [string, ...string[]];

/** The value that has a type's name. It has no declaration if it is a global. */
export interface Namesake {
  readonly path: Path;
  readonly declaration: Declaration | undefined;
  /** The scope of that declaration. */
  readonly scope?: Scope;
  readonly tokenOnly?: true;
}

function withoutParentheses(type: TSType): TSType {
  return type.type === "TSParenthesizedType" ? withoutParentheses(type.typeAnnotation) : type;
}

/** The one name that all the members have, leaving out the `neutral` keyword, which adds nothing to them. */
function commonName(members: readonly TSType[], neutral: string, isStrict: () => boolean): Path | Obstacle {
  const parts = members.map(withoutParentheses).filter(({ type }) => type !== neutral);
  const present = parts.filter(({ type }) => type !== "TSNullKeyword" && type !== "TSUndefinedKeyword");
  const [first = "no-value", ...others] = present.map((part) => nameOfType(part, isStrict));
  if (others.some((other) => String(other) !== String(first))) return "no-value";
  return typeof first !== "string" && present.length < parts.length && isStrict() ? "nullable" : first;
}

/** The name in a type such as `Pool<Mesh>`. `isStrict` says whether `strictNullChecks` is on. */
export function nameOfType(type: TSType, isStrict: () => boolean): Path | Obstacle {
  switch (type.type) {
    case "TSTypeReference":
      return (pathOf(type.typeName) as Path | undefined) ?? "no-value";
    case "TSParenthesizedType":
      return nameOfType(type.typeAnnotation, isStrict);
    case "TSUnionType":
      return commonName(type.types, "TSNeverKeyword", isStrict);
    case "TSConditionalType":
      return commonName([type.trueType, type.falseType], "TSNeverKeyword", isStrict);
    case "TSIntersectionType":
      return commonName(type.types, "TSUnknownKeyword", isStrict);
    default:
      return "no-value";
  }
}

/** The value that goes with a type's name, as seen from inside these scopes. */
export function namesakeOf(path: Path, scopes: readonly Scope[], followed: Declaration[] = []): Namesake | Obstacle {
  const [name, ...members] = path;
  const typeScope = scopeDeclaring(scopes, name, (each) => (members.length > 0 ? each.isNamespace : each.isType));
  const scope = scopeDeclaring(scopes, name, mayBeValue);
  if (!scope) return typeScope ? "no-value" : { path, declaration: undefined };
  // A global type, such as the DOM's `Storage`, can only have its token in the module.
  const isTokenOfGlobal = !typeScope && scope === scopes[0] && members.length === 0;
  if (scope !== typeScope && !isTokenOfGlobal) {
    return typeScope && scopes.indexOf(typeScope) > scopes.indexOf(scope) ? "no-value" : "hidden";
  }

  const declarations = scope.get(name) ?? [];
  const local = declarations.find(({ value }) => value !== undefined && value !== "other");
  const declaration = local ?? declarations.find(mayBeValue);
  if (!declaration || declaration.value === "other") return "no-value";
  if (declaration.value === "ambient") return { path, declaration: undefined };
  if (declaration.aliasOf) return throughAlias(declaration, members, scope, scopes, followed);
  const hasImportedType = declaration === local && declarations.some(({ isType, from }) => isType && from);
  return { path, declaration, scope, tokenOnly: isTokenOfGlobal || hasImportedType || undefined };
}

/** Goes by what an alias stands for, since to mention the alias would keep an import that may have only types. */
function throughAlias(
  alias: Declaration,
  members: readonly string[],
  scope: Scope,
  scopes: readonly Scope[],
  followed: Declaration[],
): Namesake | Obstacle {
  const path = [...(alias.aliasOf ?? []), ...members] as unknown as Path;
  if (followed.includes(alias)) return "no-value";
  const isHidden = scopes.slice(scopes.indexOf(scope) + 1).some((inner) => inner.has(path[0]));
  return isHidden ? "hidden" : namesakeOf(path, scopes, [...followed, alias]);
}
