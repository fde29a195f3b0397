// What the store must know of one registry.
import type { KeyClass } from "../../declare/dependency";
import type { TypeId } from "../../declare/token";
import { RegistryError } from "../../errors";
import { lookUpOwn } from "../../kernel/bindings/lookup";
import type { Root, Scope } from "../../kernel/bindings/scope";
import type { Entry } from "../../kernel/graph/entry";
import { nameOf } from "../../values/print";
import { storedClasses } from "./options";

/** The stored side of a root registry. */
export class RegistryState {
  /** The entries that came from the store, and those that were built without it because of an override. */
  readonly loaded = new Set<Entry>();
  readonly bypassed = new Set<Entry>();
  /** The invalidations that wait for the `Store` itself to be built. */
  readonly delayed = new Set<Promise<unknown>>();
  /** Held weakly, so that a key class whose generator has been removed does not stay in memory. */
  private readonly classesByName = new Map<string, WeakRef<KeyClass>[]>();
  private overridden: { readonly version: number; readonly isSo: boolean } | undefined = undefined;

  /** The key classes that this registry and its scopes have had a generator of this name for. */
  classesNamed(name: string): KeyClass[] {
    return this.classesByName.get(name)?.flatMap((reference) => reference.deref() ?? []) ?? [];
  }

  noteName(name: string, keyClass: KeyClass): void {
    const classes = new Set([...this.classesNamed(name), keyClass]);
    this.classesByName.set(
      name,
      Array.from(classes, (each) => new WeakRef(each)),
    );
  }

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

/** The key classes that `@generator` has given each name. */
export const decoratedByName = new Map<string, Set<KeyClass>>();

/** Refuses a name that another key class has in this registry. */
export function checkName(scope: Scope, keyClass: TypeId, name: string): void {
  const [decorated, registered] = [decoratedByName.get(name), registryStateOf(scope.root).classesNamed(name)];
  for (const classes of [decorated, registered]) {
    for (const other of classes ?? []) {
      const rival = other === keyClass ? undefined : lookUpOwn(scope, other);
      if (!rival || storedClasses.get(rival.recipe)?.options.name !== name) continue;
      const explanation = `${nameOf(keyClass)} and ${nameOf(other)} are both stored as "${name}". Give each a name of its own.`;
      throw new RegistryError("DUPLICATE", explanation);
    }
  }
}
