import { checkOptions, FUNCTION, mustBe, POSITIVE, rules, type Rules } from "../../declare/arguments";
import { Budget } from "../../declare/budget";
import type { Key } from "../../declare/dependency";
import { callable, methodOf } from "../../declare/recipe";
import type { BoundedCache, Policy } from "../../kernel/caches/bounded-cache";
import { keepUnproxied } from "../../values/unproxied";
import { ledgers, withBudget } from "./budget-cache";
import { Ledger } from "./ledger";

/** What `budget` takes. */
interface BudgetOptions<T, K> {
  /** The most that the sizes of all its caches' values may add up to. Each cache's `sizeOf` gives those. */
  maxSize: number;
  /**
   * What it would cost to build a value again, in any unit. The budget then keeps what is dear for its size and often
   * used. Without it, the least recently used value goes first.
   */
  costOf?: (value: T, key: K, buildMs: number) => number;
}

const BUDGET_RULES: Rules = /* @__PURE__ */ rules({ maxSize: POSITIVE, costOf: FUNCTION });

function checkMaxSize(maxSize: unknown, subject: string): void {
  const [accepts, expected] = POSITIVE;
  if (!accepts(maxSize)) throw mustBe(subject, expected, maxSize);
}

class LedgerBudget<T, K> extends Budget<T, K> implements Policy {
  readonly #ledger: Ledger;

  constructor(ledger: Ledger) {
    super();
    this.#ledger = ledger;
    ledgers.set(this, ledger);
  }

  get size(): number {
    return this.#ledger.size;
  }

  get maxSize(): number {
    return this.#ledger.maxSize;
  }

  resize(maxSize: number): void {
    checkMaxSize(maxSize, "The argument of resize()");
    this.#ledger.maxSize = maxSize;
    this.#ledger.evict();
  }

  extend(base: typeof BoundedCache): typeof BoundedCache {
    return withBudget(base);
  }
}

/**
 * Makes one limit for many caches. Give it to any number of key functions or generators as their `budget`, in any
 * registries and scopes, and their values together stay within `maxSize`.
 */
export function budget<T = unknown, K = Key>(options: BudgetOptions<T, K>): Budget<T, K> {
  checkOptions(options, BUDGET_RULES, "budget()");
  const { maxSize, costOf } = options;
  checkMaxSize(maxSize, 'The option "maxSize" of budget()');
  // This is not done when the file loads, which would keep the class in every bundle.
  keepUnproxied(LedgerBudget, "Budget");
  return new LedgerBudget(new Ledger(maxSize, callable<undefined>(methodOf(options, costOf))));
}
