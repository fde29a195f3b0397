import { fits } from "../../declare/invariant";
import { ASYNC_DISPOSE, DISPOSE } from "../../declare/symbols";
import type { TypeId } from "../../declare/token";
import type { Root } from "../bindings/scope";

/** After how many builds a binding is compiled. Only the tests change it, to run every case compiled as well. */
export const compileAfter: { builds: number } = { builds: 500 };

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

  /**
   * The value of an expression, or `undefined` if the runtime forbids code generation. After one refusal, `mayGenerate`
   * stops further attempts. In the source, `c` is the array of constants, and `c0`, `c1` and so on are its items.
   */
  evaluate(expression: string): unknown {
    const names = this.constants.map((_, index) => `c${index}=c[${index}]`).join();
    functionsMade++;
    try {
      // The number makes each source unique: V8 shares type feedback between identical ones, which slows them all.
      // eslint-disable-next-line @typescript-eslint/no-implied-eval
      const define = new Function("c", `"use strict";const ${names};return ${expression}//${functionsMade}`);
      return (define as (constants: unknown[]) => unknown)(this.constants);
    } catch (error) {
      // A RangeError only says that the call stack is nearly full.
      isForbidden = !(error instanceof RangeError);
      return undefined;
    }
  }

  /** An expression that is true if the variable is of the type, as `fits` in `declare/invariant.ts` decides. */
  fits(type: TypeId, variable: string): string {
    return typeof type === "function"
      ? `${variable} instanceof ${this.name(type)}`
      : `${this.name(fits)}(${this.name(type)},${variable})`;
  }

  /** An expression for the variable's own dispose method, if it has one. */
  disposerOf(variable: string): string {
    return `${variable}[${this.name(ASYNC_DISPOSE)}]??${variable}[${this.name(DISPOSE)}]??${variable}.dispose`;
  }
}
