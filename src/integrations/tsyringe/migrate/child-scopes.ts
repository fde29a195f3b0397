// Gives each child container a scope. A parent keeps its scopes until they are disposed, but tsyringe's users need not
// dispose a child. So that such children do not pile up, the scope refers only weakly to its container and its values,
// and is closed when the container has been garbage-collected.

import type { DependencyContainer } from "tsyringe";
import { scopeOf, type Scope } from "../../../kernel/bindings/scope";
import { close } from "../../../kernel/graph/closing";
import { dependenciesOfEntry, membersOfList, subtreeOf } from "../../../kernel/graph/edges";
import type { Entry } from "../../../kernel/graph/entry";
import { newScopeUnder } from "../../../registry";
import { isReference } from "../../../values/identity";
import { internalsOf } from "../internals";
import type { TsyringeLink } from "../link";

/** Closes a scope without disposing anything, since its values may still be in use. */
function abandon(scope: Scope): void {
  const entries = new Set(subtreeOf(scope).flatMap(({ ownedEntries }) => [...membersOfList(ownedEntries)]));
  for (const entry of entries) {
    for (const dependency of dependenciesOfEntry(entry)) if (!dependency.slot.keeps) entries.add(dependency);
    if (entry.disposer) scope.root.claims.letGo(entry.value, entry.disposer);
    entry.disposer = undefined;
    if (entry.extras) entry.extras.cleanUps = undefined;
  }
  void close(scope);
}

const collected = new FinalizationRegistry<WeakRef<Scope>>((reference) => {
  const scope = reference.deref();
  if (scope?.phase === "open") abandon(scope);
});

/** The scopes of one link's child containers. */
export class ChildScopes {
  private readonly containers = new WeakMap<Scope, WeakRef<DependencyContainer>>();
  private readonly values = new WeakMap<DependencyContainer, Set<unknown>>();

  constructor(private readonly link: TsyringeLink) {}

  /** The container's scope, made on first use. */
  scopeOf(container: DependencyContainer): Scope {
    let scope = this.link.scopes.get(container);
    if (scope) return scope;
    const above = internalsOf(container).parent;
    if (above === undefined) return this.link.root.scope;
    scope = newScopeUnder(this.scopeOf(above));
    this.link.scopes.set(container, scope);
    this.containers.set(scope, new WeakRef(container));
    collected.register(container, new WeakRef(scope));
    return scope;
  }

  /** The container that a scope was made for, if it was. */
  containerOf(scope: Scope): DependencyContainer | undefined {
    return this.containers.get(scope)?.deref();
  }

  /** Has the link hold the scope's container. A value may use the scope later, as through `lazy`, and would find it closed. */
  keepContainerAlive(scope: Scope): void {
    this.link.containerOf(scope);
  }

  /** Has the container hold a new entry's value in the entry's place. If the value refers to the container, both can still be collected. */
  holdValueWeakly(entry: Entry): void {
    const { value, disposer, state, slot } = entry;
    const container = this.containerOf(scopeOf(entry));
    if (!container || disposer || state !== "ready" || !isReference(value)) return;
    if (!slot.keeps) {
      entry.value = undefined;
      return;
    }
    const values = this.values.get(container) ?? new Set();
    this.values.set(container, values.add(value));
    makeValueWeak(entry, new WeakRef(value), new WeakRef(values));
  }
}

/** The kernel only ever sets a built entry's value to clear it. This is no method, or its closures would hold the container. */
function makeValueWeak(entry: Entry, value: WeakRef<object>, among: WeakRef<Set<unknown>>): void {
  Object.defineProperty(entry, "value", { get: () => value.deref(), set: () => among.deref()?.delete(value.deref()) });
}
