// Speeds up a transient that is often got straight from the root. It belongs to the caller, so if it is only made
// of transient classes, aliases and built singletons, it needs no entries unless it fails: just its constructors.

import { lookUpOwn } from "../bindings/lookup";
import type { Binding, Root, Tree } from "../bindings/scope";
import { claim } from "../build/build";
import { explain } from "../build/faults";
import { fits, mismatch } from "../declare/invariant";
import { dependenciesOf } from "../declare/parameters";
import { isTypeId, type Constructor } from "../declare/token";
import { activity } from "../lifetime/activity";
import { discard } from "../lifetime/disposal";
import { Entry } from "../lifetime/entry";
import { hold } from "../lifetime/links";
import { drop } from "../lifetime/states";
import { mayGenerate, Source } from "./codegen";

/** Returned by a tree that leaves the get to the resolver. */
export const STALE: unique symbol = Symbol("stale");

// A larger function is more than V8 will optimise.
const MOST_NODES = 100;

/** One value of the tree. Nodes are listed in the order of building, so the root is last. */
interface Node {
  readonly binding: Binding;
  /** The positions of its arguments in that list. */
  readonly args: readonly number[];
}

function flatten(root: Root, top: Binding): Node[] | undefined {
  const nodes: Node[] = [];
  let visits = 0;
  const visit = (binding: Binding | undefined): number => {
    if (!binding || ++visits > MOST_NODES) return -1;
    const { lifetime, kind, init } = binding.recipe;
    if (lifetime === "singleton" && kind !== "generator") return nodes.push({ binding, args: [] }) - 1;
    if (lifetime !== "transient" || init || (kind !== "class" && kind !== "alias")) return -1;
    const args = dependenciesOf(binding.recipe).map((each) =>
      isTypeId(each) ? visit(lookUpOwn(root.scope, each)) : -1,
    );
    return args.includes(-1) ? -1 : nodes.push({ binding, args }) - 1;
  };
  try {
    return visit(top) < 0 ? undefined : nodes;
  } catch {
    // The resolver reports an unknown dependency, with its path.
    return undefined;
  }
}

/** The function that builds a transient for the root's caller, if the transient is of the simple sort. */
export function planTree(root: Root, top: Binding): Tree | undefined {
  const nodes = flatten(root, top);
  if (!nodes) return undefined;
  const build = (mayGenerate(root) ? compile(nodes) : undefined) ?? interpret(nodes);
  return () => {
    activity.hiddenDepth++;
    try {
      return build();
    } finally {
      activity.hiddenDepth--;
    }
  };
}

// The two forms do the same. They read the singletons, build the other nodes in order and check each, and give up
// if a singleton is not there at the start, or a constructor has invalidated it by the end.

function interpret(nodes: readonly Node[]): Tree {
  const singletons = [...nodes.keys()].filter((at) => nodes[at]?.binding.keeps);
  return () => {
    const values = new Array<unknown>(nodes.length);
    const entries = singletons.map((at) => {
      const entry = nodes[at]?.binding.entry;
      values[at] = entry?.value;
      return entry;
    });
    if (!entries.every(isThere)) return STALE;
    let at = 0;
    try {
      for (const { binding, args } of nodes) {
        const { recipe, keeps } = binding;
        if (!keeps && !fits(recipe.type, (values[at] = make(recipe, args, values))))
          throw mismatch(recipe.type, values[at]);
        at++;
      }
    } catch (thrown) {
      throw failAt(nodes, values, at, thrown);
    }
    return entries.every(isThere) ? values[at - 1] : undo(nodes, values);
  };
}

function isThere(entry: Entry | undefined): boolean {
  return entry?.state === "ready";
}

function make({ kind, source }: Binding["recipe"], args: readonly number[], values: readonly unknown[]): unknown {
  const first = values[args[0] ?? 0];
  if (kind === "alias") return first;
  const target = source as Constructor<unknown, unknown[]>;
  if (args.length === 0) return new target();
  if (args.length === 1) return new target(first);
  return args.length === 2 ? new target(first, values[args[1] ?? 0]) : new target(...args.map((at) => values[at]));
}

function compile(nodes: readonly Node[]): Tree | undefined {
  const source = new Source();
  const variables = nodes.map((_, at) => `v${at}`).join();
  let areThere = "true";
  let reads = "";
  let builds = "";
  nodes.forEach(({ binding, args }, at) => {
    const { kind, type, source: target } = binding.recipe;
    if (binding.keeps) {
      reads += `const e${at}=${source.name(binding)}.entry;v${at}=e${at}?.value;`;
      areThere += `&&e${at}?.state==="ready"`;
      return;
    }
    const list = args.map((arg) => `v${arg}`).join();
    const typeAndValue = `${source.name(type)},v${at}`;
    const check =
      typeof type === "function" ? `v${at} instanceof ${source.name(type)}` : `${source.name(fits)}(${typeAndValue})`;
    builds += `at=${at};v${at}=${kind === "alias" ? list : `new ${source.name(target)}(${list})`};`;
    builds += `if(!(${check}))throw ${source.name(mismatch)}(${typeAndValue});`;
  });
  const progress = `${source.name(nodes)},[${variables}]`;
  return source.evaluate(
    `()=>{let at,${variables};${reads}if(!(${areThere}))return ${source.name(STALE)};` +
      `try{${builds}}catch(thrown){throw ${source.name(failAt)}(${progress},at,thrown)}` +
      `return ${areThere}?v${nodes.length - 1}:${source.name(undo)}(${progress})}`,
  ) as Tree | undefined;
}

/** Disposes what there is of a tree that nobody will get, last first. */
function undo(nodes: readonly Node[], values: readonly unknown[]): typeof STALE {
  let last: Entry | undefined;
  nodes.forEach(({ binding }, at) => {
    const { recipe, scope, builds, keeps, entry: singleton } = binding;
    const entry = new Entry(binding, scope);
    const value = (entry.value = values[at]);
    drop(entry);
    if (last) hold(entry, last);
    if (keeps && singleton?.state === "ready") hold(entry, singleton);
    if (!keeps && builds && value !== undefined) claim(entry, binding, fits(recipe.type, value));
    last = entry;
  });
  if (last) discard(last);
  return STALE;
}

/** Cleans up after the node that threw, and returns the error with the path down to that node. */
function failAt(nodes: readonly Node[], values: readonly unknown[], failed: number, thrown: unknown): unknown {
  undo(nodes, values);
  let error = thrown;
  let child = failed;
  nodes.forEach(({ binding, args }, at) => {
    if (at !== failed && !args.includes(child)) return;
    error = explain(error, binding.nameOf(), binding, false);
    child = at;
  });
  return error;
}
