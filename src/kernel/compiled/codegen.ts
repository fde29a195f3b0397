import { fits } from "../../declare/invariant";
import { ASYNC_DISPOSE, DISPOSE } from "../../declare/symbols";
import type { TypeId } from "../../declare/token";
import type { Root } from "../bindings/scope";

/** How many builds make a path hot. Only the tests change it, to run every case compiled as well. */
export const heat: { threshold: number } = { threshold: 500 };

let isForbidden = false;
let functionsMade = 0;

/** Whether it is worth writing source for this registry. */
export function mayGenerate(root: Root): boolean {
  return root.compile && !isForbidden;
}

/**
 * A function under construction. Whatever comes from a user is passed in as a numbered constant,
 * so the source is made only of this package's own text and digits.
 */
export class Source {
  private readonly constants: unknown[] = [];

  /** The name by which the source can refer to the value. */
  name(value: unknown): string {
    const index = this.constants.indexOf(value);
    return `c${index < 0 ? this.constants.push(value) - 1 : index}`;
  }

  /** The value of an expression, or `undefined` where code generation is forbidden. That is tried once per process. */
  evaluate(expression: string): unknown {
    const names = this.constants.map((_, index) => `c${index}=c[${index}]`).join();
    try {
      // The number makes each source unique: V8 shares type feedback between identical ones, which slows them all.
      // eslint-disable-next-line @typescript-eslint/no-implied-eval
      const define = new Function("c", `"use strict";const ${names};return ${expression}//${++functionsMade}`);
      return (define as (constants: unknown[]) => unknown)(this.constants);
    } catch (error) {
      // A RangeError only says that the call stack is nearly full.
      isForbidden = !(error instanceof RangeError);
      return undefined;
    }
  }

  /** An expression that is true if the variable passes the invariant. */
  fits(type: TypeId, variable: string): string {
    return typeof type === "function"
      ? `${variable} instanceof ${this.name(type)}`
      : `${this.name(fits)}(${this.name(type)},${variable})`;
  }

  /** An expression that is true if the variable has no disposer of its own. */
  lacksDisposer(variable: string): string {
    return `(${variable}[${this.name(ASYNC_DISPOSE)}]??${variable}[${this.name(DISPOSE)}]??${variable}.dispose)===void 0`;
  }
}
