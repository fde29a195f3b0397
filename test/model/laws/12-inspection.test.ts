// To inspect or instrument a program changes none of its results, and what `why` says is so.

import { Registry, type RegistryEvent } from "typeslot";
import { inspect, type Inspector } from "typeslot/devtools";
import { instrument } from "typeslot/otel";
import { expect, test } from "vitest";
import { startSdk } from "../../integrations/otel/sdk";
import { Thing, withIds, type Node } from "./nodes";
import { programs, RUNS, TIME_LIMIT, tryLaw, type Program, type Step } from "./programs";
import { pick, Run } from "./run";

function askEverything(run: Run, { snapshot, why, html }: Inspector, { n }: Step) {
  snapshot();
  for (const node of run.nodes) why(node.request(n));
  if (n % 8 === 0) html();
}

async function traceOf(program: Program, isWatched: boolean) {
  const run = new Run(program);
  const [first, rest] = [program.steps.slice(0, program.nodes.length), program.steps.slice(program.nodes.length)];
  // Without a listener, the run that is not watched takes the compiled paths.
  if (program.steps.length % 2) run.root.observe((event) => run.note(`event ${event.type} ${event.name}`));
  await run.take(first, () => run.noteCaches());
  let open = 0;
  const { providers } = startSdk({ onStart: () => open++, onEnd: () => open-- });
  const inspector = isWatched ? inspect(run.root, { history: 5 }) : undefined;
  if (isWatched) instrument(run.root, { ...providers, keys: true });
  await run.take(rest, (step) => {
    if (inspector) askEverything(run, inspector, step);
    run.noteCaches();
  });
  await run.end();
  expect(open, "spans that never ended").toBe(0);
  return run.trace.map(withIds);
}

test(
  "values, sharing, builds, disposals, events, errors and stats are the same, and in the same order",
  () =>
    tryLaw(programs(), async (program) => {
      expect(await traceOf(program, true)).toEqual(await traceOf(program, false));
    }),
  TIME_LIMIT,
);

/** A node's name, as events show it. */
function nameOf(node: Node, id: number) {
  let name = node.name;
  if (!node.isKeyed) return name;
  const registry = new Registry().registerGenerator(node.keyClass, {
    create: () => Object.create(Thing.prototype) as Thing,
  });
  registry.observe((event) => (name = event.name));
  registry.get(node.request(id));
  return name;
}

/** What each name is built from, as the program is written. A `lazy` function or a getter makes no dependency. */
function sourcesIn({ nodes }: Run): Map<string, string[]> {
  const sources = new Map<string, string[]>([["Box", []]]);
  for (const node of nodes) {
    const needs = node.needs.flatMap((need, at) => {
      const name = nameOf(need, at);
      const byWay = { plain: [name], optional: [name, need.extra.name], list: [need.list.name], assisted: [name] };
      return { ...byWay, lazy: [], getter: [] }[node.spec.needs[at]!.through];
    });
    const [aliased] = node.needs;
    if (node.spec.form === "alias" && aliased) needs.push(nameOf(aliased, 0));
    if (node.implementation) needs.push(node.implementation.name);
    for (const id of [0, 1, 2])
      sources.set(nameOf(node, id), node.spec.recurses && id === 1 ? [...needs, nameOf(node, 0)] : needs);
    sources.set(node.list.name, [nameOf(node, 0)]);
    // A wrapper of an alias stands in front of the provider at the end of the chain, and its value passes up through the aliases.
    for (let link = node; link.spec.form === "alias" && link.needs[0]; link = link.needs[0]) {
      const next = link.needs[0];
      sources.get(node.name)?.push(nameOf(next, 0), ...(next.implementation ? [next.implementation.name] : []));
      if (next.spec.form === "alias" || next.implementation) sources.get(next.name)?.push(node.name);
    }
  }
  return sources;
}

/** A name without the wrapper around it. */
const plain = (name: string) => name.replace(/^wrap\((.*)\)$/, "$1");

test(
  "`why` gives each removal's reason, and a chain of dependencies from what was changed down to the value",
  async () => {
    let chains = 0;
    const weights = { getAsync: 14, invalidate: 6, invalidateKey: 5, override: 3, wrap: 3, load: 2, undo: 5 };
    await tryLaw(programs({ weights, mostNodes: 7 }), async (program) => {
      const run = new Run(program);
      const sources = sourcesIn(run);
      const { why, snapshot } = inspect(run.root);
      const faults: string[] = [];
      let changed: Node | undefined;
      // A `set` makes room before it reports the old value. A budget may then evict the same key from another scope's
      // cache, and that is the later removal.
      let evictedBySet: Set<string> | undefined;
      const check = (event: RegistryEvent) => {
        if (event.type !== "remove" || (event.name.startsWith("wrap(") && event.reason !== "invalidated")) return;
        const { reason, path = [] } = why(event.key ?? event.slot!) ?? {};
        // A wrapped value may go after the one inside it, whose own event was checked then.
        if (event.name.startsWith("wrap(") && path.length > 0 && !path.at(-1)!.startsWith("wrap(")) return;
        const names = path.map(plain);
        const isChain = names.slice(1).every((name, at) => {
          const before = names[at]!;
          const isWrapper = before === name && path.slice(at, at + 2).some((each) => each.startsWith("wrap("));
          return isWrapper || sources.get(name)?.includes(before);
        });
        // A change to an alias reaches its target, which the program declares before it.
        const isFromChange =
          !changed ||
          changed.spec.form === "alias" ||
          [changed.name, changed.keyClass.name, changed.implementation?.name].includes(names[0]?.replace(/\(.*/, ""));
        if (event.reason === "evicted") evictedBySet?.add(event.name);
        const holds =
          reason === (evictedBySet?.has(event.name) ? "evicted" : event.reason) &&
          names.at(-1) === plain(event.name) &&
          isChain &&
          (isFromChange || reason !== "invalidated");
        if (!holds) faults.push(`${event.reason} ${event.name}: ${reason} ${path.join(" > ")}`);
        chains += Number(path.length > 1);
      };
      run.root.observe(check);
      for (const step of program.steps) {
        const isChange = ["invalidate", "invalidateKey", "override", "replace", "set", "wrap"].includes(step.call);
        changed = isChange ? pick(run.nodes, step.node) : undefined;
        evictedBySet = step.call.startsWith("set") ? new Set() : undefined;
        run.begin(step);
        changed = evictedBySet = undefined;
        await run.pause(step);
      }
      const { nodes, edges } = snapshot().graph;
      const named = new Map(nodes.map(({ id, name }) => [id, plain(name)]));
      const classOf = (name: string) => name.replace(/\(.*/, "");
      const allowed = [...sources].flatMap(([name, needs]) =>
        needs.map((need) => `${classOf(name)} needs ${classOf(need)}`),
      );
      const drawn = edges
        .filter(({ from, to }) => named.get(from) !== named.get(to))
        .map(({ from, to }) => `${named.get(from)} needs ${named.get(to)}`);
      await run.end();
      expect([...faults, ...drawn.filter((edge) => !allowed.includes(edge))]).toEqual([]);
    });
    expect(chains).toBeGreaterThan(RUNS / 4);
  },
  TIME_LIMIT,
);
