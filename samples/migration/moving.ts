// In your own code you edit each decorator as you move its class. This sample has a switch instead, so that one
// application can run with MOVED=none, some or all.

import * as tsyringe from "tsyringe";
import { service, type Lifetime } from "typeslot";

type Type = new (...args: never[]) => object;

const { MOVED = "all" } = process.env;
const SOME = ["Database", "Checkout", "Cart"];

function either(old: (type: never) => void, lifetime: Lifetime): (type: Type) => void {
  return (type) => {
    const hasMoved = MOVED === "all" || (MOVED === "some" && SOME.includes(type.name));
    return hasMoved ? service({ lifetime })(type) : old(type as never);
  };
}

/** `@singleton()`, or `@service()`. */
export const singleton = () => either(tsyringe.singleton(), "singleton");
/** `@injectable()`, or `@service({ lifetime: "transient" })`. */
export const injectable = () => either(tsyringe.injectable(), "transient");
/** `@scoped(Lifecycle.ContainerScoped)`, or `@service({ lifetime: "scoped" })`. */
export const containerScoped = () => either(tsyringe.scoped(tsyringe.Lifecycle.ContainerScoped), "scoped");
