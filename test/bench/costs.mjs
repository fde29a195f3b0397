// What the builds of a trace cost in all, when some values are much dearer to build than others.

import { adaptive, budget, getter, keyed, Registry } from "../../dist/cjs/core.js";
import { seededRandom } from "./timing.mjs";

const MOST_REQUESTS = 100_000;
const SIGMA = 1.5;
/** A few very dear keys can decide a run, so each is repeated with other costs. */
const DRAWS = 3;

/** A log-normal cost for each key, which has nothing to do with how often it is used. */
function costsOf(trace, draw) {
  const random = seededRandom(draw);
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  return new Map([...new Set(trace)].map((id) => [id, Math.exp(SIGMA * normal())]));
}

function totalCost(trace, costs, options) {
  let total = 0;
  const build = (id) => {
    total += costs.get(id);
    return costs.get(id);
  };
  const get = new Registry().get(getter(keyed("item", build, options)));
  for (const id of trace) get(id);
  return total;
}

export const geometricMean = (numbers) =>
  Math.exp(numbers.reduce((sum, number) => sum + Math.log(number), 0) / numbers.length);

/** The cost under a budget with `costOf`, as a share of that under `adaptive`. Every value has the size 1. */
export function costShare(wholeTrace, max) {
  const trace = wholeTrace.slice(0, MOST_REQUESTS);
  const shares = Array.from({ length: DRAWS }, (_, draw) => {
    const costs = costsOf(trace, draw + 1);
    const underBudget = totalCost(trace, costs, { budget: budget({ maxSize: max, costOf: (cost) => cost }) });
    return underBudget / totalCost(trace, costs, { max, policy: adaptive });
  });
  return geometricMean(shares);
}
