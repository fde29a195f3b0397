// After load then unload, wrap then restore, or override then restore, gets give values made as in the same program
// without that pair, and nothing of the pair stays in memory.

import fc from "fast-check";
import { Registry, token } from "typeslot";
import { expect, test } from "vitest";
import type { Source } from "./nodes";
import { ALL_FORMS, programs, RUNS, TIME_LIMIT, tryLaw, whateverIsCached, type Program } from "./programs";
import { countAlive, pick, Run } from "./run";

const pairs = fc.record({
  kind: fc.constantFrom("load", "load", "wrap", "override"),
  node: fc.nat(99),
  scope: fc.nat(99),
  n: fc.nat(999),
  from: fc.nat(20),
  length: fc.nat(50),
});
type Pair = typeof pairs extends fc.Arbitrary<infer T> ? T : never;

const [Tenant, Tenants] = [token<string>("tenant"), token<Registry>("tenants")];

/** Begins the pair. Gives the function that ends it, and a reference to what only the pair refers to. */
function begin(run: Run, { kind, n, ...drawn }: Pair) {
  const [node, scope] = [pick(run.nodes, drawn.node), pick(run.scopes, drawn.scope)];
  const source: Source = { name: "pair" };
  const ways = {
    wrap: () => scope.wrap(node.slot, node.wrapper(source, n % 3 === 0)).restore,
    override: () => scope.override(node.slot, node.provider(source)).restore,
    load: () =>
      scope.load((registry) => {
        registry.get(Tenants);
        run.pluginFor(node, source, n)(registry);
        run.follow("in the plugin", registry.getAsync(node.request(n)));
      }).unload,
  };
  let end: (() => unknown) | undefined;
  try {
    end = ways[kind]();
  } catch (error) {
    // A plugin that fails is taken back at once, which is a pair too.
    expect(error).toMatchObject({ code: "DUPLICATE" });
  }
  return { end, reference: new WeakRef(source) };
}

async function runWith({ nodes, steps, wrapErrors }: Program, pair: Pair, hasPair: boolean) {
  const run = new Run({ nodes: whateverIsCached(nodes), wrapErrors });
  // A plugin may be the first to ask for this, but what its build registers is the host's.
  run.root.register(Tenants, {
    deps: [Registry],
    useFactory: (registry) => registry.createScope().register(Tenant, { useValue: "north" }),
    dispose: false,
  });
  const until = pair.from + pair.length;
  await run.take(steps.slice(0, pair.from));
  const begun = hasPair ? begin(run, pair) : undefined;
  await run.take(steps.slice(pair.from, until));
  run.follow("end of the pair", Promise.resolve(begun?.end?.()));
  await run.take(steps.slice(until));
  await run.rest();
  return { run, begun };
}

test(
  "the values are made as without the pair, and its providers are collected",
  async () => {
    const open: Awaited<ReturnType<typeof runWith>>[] = [];
    // A collection takes long, so the registries of many programs are kept open for one.
    async function checkMemory() {
      const batch = open.splice(0);
      const references = batch.flatMap(({ begun }) => begun?.reference ?? []);
      // These runs have had no last gets, which might clear up what a pair has left behind.
      expect(await countAlive(references), "pairs that are still in memory").toBe(0);
      for (const { run } of batch) await run.end();
    }
    let values = 0;
    // A set is lost with whatever cache it went to. A plugin of the host's own leaves alone what was built before it.
    const hosts = programs({
      forms: [...ALL_FORMS, "useClass", "useClass", "useClass"],
      weights: { set: 0, setAgain: 0, load: 0 },
    });
    await tryLaw(fc.tuple(hosts, pairs), async ([program, pair]) => {
      const recipesOf = async (hasPair: boolean) => {
        const { run } = await runWith(program, pair, hasPair);
        const recipes = [...(await run.recipes()), run.root.get(Tenants).get(Tenant)];
        await run.end();
        return recipes;
      };
      const expected = await recipesOf(false);
      expect(await recipesOf(true)).toEqual(expected);
      values += expected.filter((recipe) => recipe.includes("(")).length;
      open.push(await runWith(program, pair, true));
      if (open.length === 100) await checkMemory();
    });
    await checkMemory();
    expect(values).toBeGreaterThan(2 * RUNS);
  },
  TIME_LIMIT,
);
