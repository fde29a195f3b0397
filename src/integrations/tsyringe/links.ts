// Every link that is open, so that each can be told of decorators.

import type { DependencyContainer } from "tsyringe";
import type { Root } from "../../kernel/bindings/scope";
import { TsyringeLink } from "./link";

// Held weakly, so that following the decorators keeps no dropped registry alive.
const links = new Set<WeakRef<TsyringeLink>>();
const forgotten = new FinalizationRegistry<WeakRef<TsyringeLink>>((reference) => links.delete(reference));
let prepare: ((link: TsyringeLink) => void) | undefined;

/** Links a registry's root to a container. */
export function openLink(root: Root, container: DependencyContainer, asksContainer: boolean): TsyringeLink {
  const link = new TsyringeLink(root, container, asksContainer);
  const reference = new WeakRef(link);
  links.add(reference);
  forgotten.register(link, reference);
  prepare?.(link);
  return link;
}

/** Calls `action` for each open link. */
export function forEachLink(action: (link: TsyringeLink) => void): void {
  for (const reference of links) {
    const link = reference.deref();
    if (link && !link.isClosed) action(link);
    else links.delete(reference);
  }
}

/** Calls `action` for each open link, and for each later one as it is made. */
export function prepareLinks(action: (link: TsyringeLink) => void): void {
  prepare = action;
  forEachLink(action);
}
