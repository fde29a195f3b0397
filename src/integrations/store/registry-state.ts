// What the store must know of one registry.
import { keyFunctionRecipe } from "../../declare/defaults";
import type { TypeId } from "../../declare/token";
import { RegistryError } from "../../errors";
import { lookUpOwn } from "../../kernel/bindings/lookup";
import type { Root, Scope } from "../../kernel/bindings/scope";
import type { Entry } from "../../kernel/graph/entry";
import { nameOf } from "../../values/print";
import { storedClasses } from "./options";

/** Key classes by their names in a store. They are held weakly, so that one that is no longer used is not kept. */
class ClassesByName {
  private readonly references = new Map<string, WeakRef<TypeId>[]>();

  named(name: string): TypeId[] {
    return this.references.get(name)?.flatMap((reference) => reference.deref() ?? []) ?? [];
  }

  note(name: string, keyClass: TypeId): void {
    const classes = new Set([...this.named(name), keyClass]);
    this.references.set(
      name,
      Array.from(classes, (each) => new WeakRef(each)),
    );
  }
}

/** The stored side of a root registry. */
export class RegistryState {
  /** The entries that came from the store, and those that were built without it because of an override. */
  readonly loaded = new Set<Entry>();
  readonly bypassed = new Set<Entry>();
  /** The invalidations that wait for the `Store` itself to be built. */
  readonly delayed = new Set<Promise<unknown>>();
  /** The stored key classes that this registry and its scopes have been given a generator for, or have used. */
  readonly names = new ClassesByName();
  private overridden: { readonly version: number; readonly isSo: boolean } | undefined = undefined;

  /** Whether an override is in force for what this scope builds. */
  isOverridden(scope: Scope): boolean {
    const hasOverride = (): boolean => scope.bindings.entries().some(([, { role }]) => role === "temporary");
    if (scope.parent) return hasOverride() || this.isOverridden(scope.parent);
    const { version } = scope.root;
    if (this.overridden?.version !== version) this.overridden = { version, isSo: hasOverride() };
    return this.overridden.isSo;
  }
}

const registryStates = new WeakMap<Root, RegistryState>();

/** The stored side of a registry, if it has used one. */
export function knownRegistryState(root: Root): RegistryState | undefined {
  return registryStates.get(root);
}

/** The same, made on first use. */
export function registryStateOf(root: Root): RegistryState {
  let registryState = registryStates.get(root);
  if (!registryState) registryStates.set(root, (registryState = new RegistryState()));
  return registryState;
}

/** The stored key classes that `@generator` or `keyed` has given a generator in every registry. */
export const defaultNames = new ClassesByName();

/**
 * Whether two key classes with one stored name are at odds even before a registry has used both. A key function is not,
 * with another definition of itself, as each test may make, or with a key class that one registry is given in its place.
 */
function clashesUnused(keyClass: TypeId, other: TypeId, name: string): boolean {
  if (!keyFunctionRecipe(other)) return true;
  return nameOf(other) !== nameOf(keyClass) && defaultNames.named(name).includes(keyClass);
}

/** The version that a scope would build of the key class with this name, if this process has defined one. */
export function versionInUse(scope: Scope, name: string): number | undefined {
  // Of several definitions, the one that this registry has used or been given counts, and otherwise the newest.
  const classes = [...defaultNames.named(name), ...registryStateOf(scope.root).names.named(name)];
  for (const keyClass of classes.reverse()) {
    const binding = lookUpOwn(scope, keyClass);
    const type = binding && storedClasses.get(binding.recipe);
    if (type?.options.name === name) return type.version;
  }
  return undefined;
}

/** Refuses a name that another key class has in this registry, and otherwise notes it. */
export function checkName(scope: Scope, keyClass: TypeId, name: string): void {
  const { names } = registryStateOf(scope.root);
  const known = names.named(name);
  const defaults = defaultNames.named(name).filter((other) => clashesUnused(keyClass, other, name));
  for (const other of [...defaults, ...known]) {
    const rival = other === keyClass ? undefined : lookUpOwn(scope, other);
    if (!rival || storedClasses.get(rival.recipe)?.options.name !== name) continue;
    const explanation = `${nameOf(keyClass)} and ${nameOf(other)} are both stored as "${name}". Give each a name of its own.`;
    throw new RegistryError("DUPLICATE", explanation);
  }
  if (!known.includes(keyClass)) names.note(name, keyClass);
}
