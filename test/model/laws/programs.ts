// The random programs on which the laws are tried: a graph of providers, and a list of calls.

import fc from "fast-check";
import { PACKINGS, type Packing } from "../keys";
import { BOUNDS } from "../world";

const oneOf = <const T>(...values: T[]) => fc.constantFrom(...values);
type Drawn<A> = A extends fc.Arbitrary<infer T> ? T : never;

const FORMS = ["class", "useClass", "init", "fields", "factory", "async", "context", "value", "alias"] as const;
export type Form = (typeof FORMS)[number] | "key" | "asyncKey";
export const ALL_FORMS: Form[] = [...FORMS, "key", "key", "key", "asyncKey", "asyncKey", "asyncKey"];

const need = fc.record({
  /** Taken modulo the node's own index, so that the graph has no cycle. */
  node: fc.nat(20),
  through: oneOf("plain", "plain", "plain", "plain", "optional", "list", "lazy", "assisted", "getter"),
});

const node = (forms: Form[]) =>
  fc.record({
    form: oneOf(...forms),
    lifetime: oneOf("singleton", "singleton", "singleton", "singleton", "scoped", "tenant", "transient", "resolution"),
    needs: fc.array(need, { maxLength: 3 }),
    bounds: oneOf(...(Object.keys(BOUNDS) as (keyof typeof BOUNDS)[])),
    /** For a cached key: the budget that it shares with other nodes, and whether values made alike count as the same. */
    budget: oneOf(undefined, undefined, undefined, "recent", "dear"),
    hasIsSame: oneOf(false, false, true),
    timeout: oneOf<number | undefined>(undefined, undefined, undefined, 8, 20),
    concurrency: oneOf<number | undefined>(undefined, undefined, 1, 2),
    disposer: oneOf("none", "sync", "sync", "async"),
    /** How long each of its async steps takes. */
    delay: fc.nat(5),
    /** For a key: whether id 1 needs id 0, and whether a refresh gives the cached object again. */
    recurses: oneOf(false, false, true),
    isUnchanged: fc.boolean(),
    /** For a key: how it is written, and whether a key function makes it. */
    packing: oneOf(...(Object.keys(PACKINGS) as Packing[])),
    isFunction: fc.boolean(),
    /** For a first generator that is sync: whether it does without its context if it can, or lists its needs in `deps`. */
    takes: oneOf("context", "context", "nothing", "deps"),
  });
export type NodeSpec = Drawn<ReturnType<typeof node>>;

/** Each call, as often as it is drawn. */
const WEIGHTS = {
  get: 5,
  getAsync: 7,
  getList: 1,
  getter: 2,
  asyncGetter: 2,
  lease: 1,
  leaseAsync: 1,
  release: 2,
  use: 1,
  abort: 1,
  wait: 8,
  set: 1,
  setAgain: 1,
  refresh: 3,
  resize: 1,
  invalidate: 1,
  invalidateKey: 1,
  override: 1,
  replace: 1,
  wrap: 1,
  load: 1,
  undo: 2,
  sabotage: 1,
  createScope: 2,
  dispose: 1,
};
export type Call = keyof typeof WEIGHTS;

const step = (weights: Partial<Record<Call, number>>) =>
  fc.record({
    call: oneOf(...Object.entries(weights).flatMap(([call, weight]) => new Array<Call>(weight).fill(call as Call))),
    node: fc.nat(99),
    scope: fc.nat(99),
    n: fc.nat(999),
    /** How many microtasks pass before the next step. */
    microtasks: oneOf(0, 0, 1, 2, 3, 60, 60),
  });
export type Step = Drawn<ReturnType<typeof step>>;

/** Programs with every option and call. `weights` changes how often some calls are drawn, and `only` leaves out the others. */
export function programs({ forms = ALL_FORMS, weights = {}, only = false, mostNodes = 5 }: Shape = {}) {
  return fc.record({
    nodes: fc.array(node(forms), { minLength: 2, maxLength: mostNodes }),
    steps: fc.array(step(only ? weights : { ...WEIGHTS, ...weights }), { maxLength: 50, size: "max" }),
    wrapErrors: oneOf(true, true, false),
    hasWaitUntil: oneOf(false, false, true),
  });
}
export type Program = Drawn<ReturnType<typeof programs>>;

interface Shape {
  forms?: Form[];
  weights?: Partial<Record<Call, number>>;
  only?: boolean;
  mostNodes?: number;
}

/**
 * The nodes, less what makes a get's result depend on what happens to be cached: a timeout, and a sync generator whose
 * dependency may not be built yet.
 */
export function whateverIsCached(nodes: NodeSpec[]): NodeSpec[] {
  return nodes.map((node) => {
    const hasNeeds = node.needs.length > 0 || node.recurses;
    return { ...node, timeout: undefined, form: node.form === "key" && hasNeeds ? "asyncKey" : node.form };
  });
}

/** How many programs each law is tried on. */
export const RUNS = Number(process.env.LAW_RUNS ?? 250);

/** Tries a law, with the seed and the number of programs that the environment gives. */
export function tryLaw<T>(arbitrary: fc.Arbitrary<T>, law: (drawn: T) => Promise<void>) {
  return fc.assert(fc.asyncProperty(arbitrary, law), { seed: Number(process.env.LAW_SEED ?? 1), numRuns: RUNS });
}

/** A test's time limit, which grows with the number of programs. */
export const TIME_LIMIT = 120_000 + 100 * RUNS;
