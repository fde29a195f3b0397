// Installs the bridge to tsyringe, and makes the default registry.

import { container as globalContainer, type DependencyContainer } from "tsyringe";
import type { Root, Scope } from "../bindings/scope";
import { mustBe } from "../declare/arguments";
import { installBridge } from "../declare/bridge";
import { Registry } from "../registry";
import { emptyContainer } from "./internals";
import { TsyringeLink } from "./link";
import { readParameters, writeParameter } from "./parameters";

declare module "../declare/handles" {
  interface ContainerTypes {
    tsyringe: DependencyContainer;
  }
}

// Held weakly, so that following the decorators keeps no dropped registry alive.
const links = new Set<WeakRef<TsyringeLink>>();
const forgotten = new FinalizationRegistry<WeakRef<TsyringeLink>>((reference) => links.delete(reference));

function link(root: Root, container: DependencyContainer, asksContainer: boolean): TsyringeLink {
  const created = new TsyringeLink(root, container, asksContainer);
  const reference = new WeakRef(created);
  links.add(reference);
  forgotten.register(created, reference);
  return created;
}

installBridge({
  link(root: Root, container) {
    const candidate = container as Partial<DependencyContainer> | null;
    if (typeof candidate?.createChildContainer !== "function") {
      throw mustBe('The option "container"', "a tsyringe container", container);
    }
    link(root, candidate as DependencyContainer, true);
  },
  containerOf(scope: Scope) {
    const { family } = scope;
    return (family.link instanceof TsyringeLink ? family.link : link(family, emptyContainer(), false)).containerOf(
      scope,
    );
  },
  isDefault: (candidate) => candidate === registry,
  declared(token) {
    for (const reference of links) {
      const link = reference.deref();
      if (link && !link.isClosed) link.declared(token);
      else links.delete(reference);
    }
  },
  injectionsOf: readParameters,
  injected: (target, index, dependency) => writeParameter(target, index, dependency, registry),
});

/** The process-wide default registry. It is linked to tsyringe's global container. */
export const registry: Registry = new Registry({ container: globalContainer });
