import "reflect-metadata";
import { container as globalContainer, inject, type InjectionToken } from "tsyringe";
import { Registry, service } from "typeslot";
import { untyped } from "../../support";

export interface Made {
  readonly args: unknown[];
}
export type Decorator = (type: never) => void;
export const [SINGLETON, TRANSIENT, SCOPED] = [
  service(),
  service({ lifetime: "transient" }),
  service({ lifetime: "scoped" }),
];

/** A class that keeps its arguments, which are injected by these tokens. A list has a parameter's own decorator. */
export function define(
  name: string,
  decorator: Decorator | undefined,
  ...tokens: (InjectionToken<unknown> | [(type: never, name: undefined, index: number) => unknown])[]
) {
  const type = class implements Made {
    readonly args: unknown[];
    constructor(...args: unknown[]) {
      this.args = args;
    }
  };
  Object.defineProperties(type, { name: { value: name }, length: { value: tokens.length } });
  tokens.forEach((each, index) => void (Array.isArray(each) ? each[0] : inject(each))(untyped(type), undefined, index));
  decorator?.(untyped(type));
  return type;
}

/** Gives a class a `dispose` that logs its name. */
export function disposing<Type extends new () => object>(log: string[], type: Type) {
  Object.assign(type.prototype as object, { dispose: () => void log.push(type.name) });
  return type;
}

/** A root with a registry of its own, and the one child that has an oven. */
export function wire() {
  const root = globalContainer.createChildContainer();
  const registry = new Registry({ container: root });
  root.registerInstance("log", "root log");
  const childWith = (oven: string) => root.createChildContainer().registerInstance("oven", oven);
  return { root, registry, childWith, app: childWith("gas") };
}
