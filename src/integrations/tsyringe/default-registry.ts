// Installs the bridge to tsyringe, and makes the default registry.

import { container as globalContainer, type DependencyContainer } from "tsyringe";
import { mustBe } from "../../declare/arguments";
import { installBridge, type Bridge } from "../../declare/bridge";
import type { Root, Scope } from "../../kernel/bindings/scope";
import { Registry } from "../../registry";
import { emptyContainer } from "./internals";
import { TsyringeLink } from "./link";
import { forEachLink, openLink } from "./links";
import { readParameters, writeParameter } from "./parameters";

declare module "../../declare/handles" {
  interface ContainerTypes {
    tsyringe: DependencyContainer;
  }
}

// Named, and not written into the call: webpack 5.114's minifier then drops functions that only this object uses.
const tsyringeBridge: Bridge = {
  link(root: Root, container) {
    const candidate = container as Partial<DependencyContainer> | null;
    if (typeof candidate?.createChildContainer !== "function") {
      throw mustBe('The option "container"', "a tsyringe container", container);
    }
    openLink(root, candidate as DependencyContainer, true);
  },
  containerOf(scope: Scope) {
    const { root } = scope;
    return (root.link instanceof TsyringeLink ? root.link : openLink(root, emptyContainer(), false)).containerOf(scope);
  },
  isDefault: (candidate) => candidate === registry,
  declared: (token) => forEachLink((link) => link.declared(token)),
  injectionsOf: readParameters,
  injected: (target, index, dependency) => writeParameter(target, index, dependency, registry),
};
installBridge(tsyringeBridge);

/** The process-wide default registry. It is linked to tsyringe's global container. */
export const registry: Registry = new Registry({ container: globalContainer });
