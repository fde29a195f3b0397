// Plugs tsyringe into the hooks that the rest of the package leaves for a container.

import type { DependencyContainer } from "tsyringe";
import type { Root } from "../bindings/scope";
import { mustBe } from "../declare/arguments";
import { declarations } from "../declare/defaults";
import { foreignParameters } from "../declare/parameters";
import { linking } from "../linking";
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

linking.link = (root, container) => {
  const candidate = container as Partial<DependencyContainer> | null;
  if (typeof candidate?.createChildContainer !== "function") {
    throw mustBe('The option "container"', "a tsyringe container", container);
  }
  link(root, candidate as DependencyContainer, true);
};
linking.containerOf = (scope) => {
  const { family } = scope;
  return (family.link instanceof TsyringeLink ? family.link : link(family, emptyContainer(), false)).containerOf(scope);
};
declarations.onDefault = (token) => {
  for (const reference of links) reference.deref()?.declared(token);
};
foreignParameters.read = readParameters;
foreignParameters.onInject = writeParameter;
