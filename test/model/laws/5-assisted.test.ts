// One call of an assisted function is one resolution, as one get of that class would be. Only an async "resolution"
// dependency is still awaited once, and shared by the calls.

import fc from "fast-check";
import { all, assisted, inject, optional, type Dependency } from "typeslot";
import { expect, test } from "vitest";
import { untyped } from "../../support";
import { Thing, type Node } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type Form, type NodeSpec, type Program } from "./programs";
import { pick, Run } from "./run";

const CALLS = 3;
const ASYNC_FORMS: Form[] = ["init", "async", "context", "asyncKey"];

const parameter = fc.record({
  node: fc.nat(99),
  through: fc.constantFrom("plain", "plain", "optional", "list", "field"),
});
const parameters = fc.array(parameter, { minLength: 1, maxLength: 4 });
type Parameters = typeof parameters extends fc.Arbitrary<infer T> ? T : never;

/** A class with these dependencies. All that it is given ends up in `parts`. */
function classFor(run: Run, drawn: Parameters) {
  class Job {
    readonly parts: unknown[];
    constructor(...parts: unknown[]) {
      this.parts = parts;
    }
    set field(part: unknown) {
      this.parts.push(part);
    }
  }
  const deps: Dependency[] = [];
  for (const { node: at, through } of drawn) {
    const node = pick(run.nodes, at);
    if (through === "field") inject(node.request(0))(untyped(Job.prototype), untyped("field"));
    else deps.push({ plain: node.request(0), optional: optional(node.request(0)), list: all(node.list) }[through]);
  }
  return { Job, deps };
}

/** Spells out each value where it first comes, and gives only its number after that. */
function sharingIn(values: unknown[], seen: Thing[] = []): string {
  const describe = (value: unknown) => {
    if (!(value instanceof Thing)) return String(value);
    if (seen.includes(value)) return `#${seen.indexOf(value)}`;
    seen.push(value);
    return `${value.node.name}/${value.source.name}(${sharingIn(value.parts, seen)})`;
  };
  return values.flat().map(describe).join();
}

/** A run in which all that is kept has been built, and stays. A call cannot wait, so what it builds is sync. */
async function prepare({ nodes, steps }: Pick<Program, "nodes" | "steps">, isSync: (node: NodeSpec) => boolean) {
  const specs = nodes.map((node): NodeSpec => {
    const form = isSync(node) && ASYNC_FORMS.includes(node.form) ? "factory" : node.form;
    const needs = node.needs.map((need) =>
      need.through === "assisted" ? { ...need, through: "lazy" as const } : need,
    );
    // An async value that a limit may evict makes all that is built from it count as async.
    const budget = form === "asyncKey" ? undefined : node.budget;
    return { ...node, form, needs, bounds: "none", budget, timeout: undefined };
  });
  const run = new Run({ nodes: specs });
  for (const budget of Object.values(run.budgets)) budget.resize(1000);
  await run.take(steps);
  const scope = run.scopes.at(-1)!;
  const isKept = ({ spec }: Node) => !isPerGet(spec);
  for (const node of run.nodes.filter(isKept))
    for (const id of [0, 1, 2]) run.follow("ahead", scope.getAsync(node.request(id)));
  await run.rest();
  return { run, scope };
}

const isPerGet = ({ lifetime }: NodeSpec) => lifetime === "transient" || lifetime === "resolution";

const graphs = programs({ weights: { createScope: 2, wrap: 1, override: 1, refresh: 1 }, only: true }).map(
  ({ nodes, steps }) => ({
    // Resolutions are what this law is about, so they are drawn more often.
    nodes: nodes.map((node): NodeSpec =>
      node.form === "useClass" || node.form === "value"
        ? { ...node, lifetime: "singleton" }
        : node.delay % 3
          ? { ...node, lifetime: node.delay % 3 === 1 ? "resolution" : "transient" }
          : node,
    ),
    // With these numbers a wrapper is sync.
    steps: steps.slice(0, 4).map((step) => ({ ...step, n: 3 * step.n + 1 })),
  }),
);

test(
  "calls share, build and dispose as gets do",
  async () => {
    async function outcomeOf(program: Pick<Program, "nodes" | "steps">, drawn: Parameters, isAssisted: boolean) {
      const { run, scope } = await prepare(program, isPerGet);
      const { Job, deps } = classFor(run, drawn);
      const before = run.trace.length;
      scope.register(Job, { deps, lifetime: "transient" });
      let sharing: string;
      try {
        const make = isAssisted ? scope.get(assisted(Job, deps as [])) : () => scope.get(Job);
        sharing = sharingIn(Array.from({ length: CALLS }, () => make().parts.flat()));
      } catch {
        // Which of several faults comes first depends on the order, as what is kept is got ahead of the calls.
        await run.end();
        return undefined;
      }
      await run.end();
      const events = run.trace.slice(before).map((line) => line.replace(/#\d+/g, ""));
      return { sharing, events: events.sort() };
    }
    let shared = 0;
    await tryLaw(fc.tuple(graphs, parameters), async ([program, drawn]) => {
      const expected = await outcomeOf(program, drawn, false);
      expect(await outcomeOf(program, drawn, true)).toEqual(expected);
      if (expected?.sharing.includes("#")) shared++;
    });
    expect(shared).toBeGreaterThan(RUNS / 4);
  },
  TIME_LIMIT,
);

test(
  "an async resolution dependency is awaited once, and every call and its transients have that one",
  async () => {
    let tried = 0;
    await tryLaw(
      fc.tuple(graphs, parameters, fc.constantFrom<Form>("init", "async", "context")),
      async ([{ nodes }, drawn, form]) => {
        const first: NodeSpec = { ...nodes[0]!, form, lifetime: "resolution" };
        const others = nodes
          .slice(1)
          .map((node): NodeSpec => (node.form === "key" ? { ...node, form: "asyncKey" } : node));
        const { run, scope } = await prepare(
          { nodes: [first, ...others], steps: [] },
          (node) => node !== first && isPerGet(node),
        );
        const { Job, deps } = classFor(run, [{ node: 0, through: "plain" }, ...drawn]);
        const units = new Set<Thing>();
        const collect = (value: unknown) => {
          if (!(value instanceof Thing)) return;
          if (value.node === run.nodes[0]) units.add(value);
          else if (isPerGet(value.node.spec)) value.parts.forEach(collect);
        };
        run.follow("function", scope.getAsync(assisted(Job, deps as [])), (make) => {
          try {
            for (let call = 0; call < CALLS; call++) make().parts.flat().forEach(collect);
            run.check(units.size === 1, "the calls do not share one instance");
            tried++;
          } catch (error) {
            run.check((error as { code: string }).code !== "ASYNC", "a call had to wait");
          }
        });
        await run.drain();
        await run.end();
      },
    );
    expect(tried).toBeGreaterThan(RUNS / 2);
  },
  TIME_LIMIT,
);
