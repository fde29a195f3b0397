// A call of an assisted function cannot wait. So a dependency of the lifetime "resolution" that may be async is built
// ahead, when the function is made. If it turns out to be async, all calls share that instance. If not, the first call
// uses it, and later calls build their own.

import { nameOfDependency, type Dependency } from "../../declare/dependency";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import { outermostBuildOf, resolutionOf } from "../../kernel/construct/open";
import { dependenciesOfEntry } from "../../kernel/graph/edges";
import { Entry, extrasOf, type Slot } from "../../kernel/graph/entry";
import { becomeReady } from "../../kernel/graph/states";
import { resolve } from "../../kernel/resolve/resolver";

/** An instance that was built ahead. */
export interface BuiltAhead {
  readonly binding: Binding;
  readonly value: unknown;
  readonly isAsync: boolean;
}

/**
 * Builds a dependency ahead. It uses a resolution of the function's own, so that a call shares no instance with the get
 * that made the function. Only async instances are shared between the two.
 */
export class Ahead extends SelfResolving {
  constructor(
    private readonly target: Dependency,
    private readonly own: Map<Slot, Entry>,
  ) {
    super();
  }

  get name(): string {
    return nameOfDependency(this.target);
  }

  resolve(scope: Scope, dependent: Entry): unknown {
    const around = resolutionOf(dependent);
    const extras = extrasOf(outermostBuildOf(dependent));
    shareAsync(around, this.own);
    extras.resolution = this.own;
    try {
      return resolve(this.target, scope, dependent);
    } finally {
      extras.resolution = around;
      shareAsync(this.own, around);
    }
  }

  partsIn(): Dependency[] {
    return [this.target];
  }
}

function shareAsync(from: ReadonlyMap<Slot, Entry>, to: Map<Slot, Entry>): void {
  for (const [slot, entry] of from) if (!to.has(slot) && isAsync(entry)) to.set(slot, entry);
}

/** The entry, and the entries under it that `isPart` leads to. */
function partsOf(entry: Entry, isPart: (entry: Entry) => boolean): Entry[] {
  const parts = new Set([entry]);
  for (const part of parts) {
    for (const dependency of dependenciesOfEntry(part)) if (isPart(dependency)) parts.add(dependency);
  }
  return [...parts];
}

/**
 * Whether building it again would have to wait. An async singleton under it does not count, as that is built by then.
 * An async value of a bounded cache does, as that may have gone.
 */
function isAsync(entry: Entry): boolean {
  return partsOf(entry, ({ slot }) => !slot.keeps || slot.eviction !== undefined).some(
    (part) => bindingOf(part)?.hasGivenPromise,
  );
}

/** The instances of the lifetime "resolution" that a function's entry holds. */
export function builtAheadFor(entry: Entry): BuiltAhead[] {
  return partsOf(entry, ({ slot }) => !slot.keeps).flatMap((part) => {
    const binding = bindingOf(part);
    return binding?.recipe.lifetime === "resolution" ? { binding, value: part.value, isAsync: isAsync(part) } : [];
  });
}

/** A resolution for one call, which starts with these instances. They stay the function's to dispose. */
export function resolutionWith(instances: readonly BuiltAhead[], scope: Scope): Map<Slot, Entry> {
  return new Map(
    instances.map(({ binding, value }) => {
      const entry = new Entry(binding, scope);
      entry.value = value;
      becomeReady(entry);
      return [binding, entry];
    }),
  );
}
