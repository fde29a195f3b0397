// Speeds up a transient that is often got straight from the root. Such a value belongs to the caller, so while all goes
// well it needs no entries, and a tree only calls the constructors in order. It stops if a constructor throws, gives a
// value of the wrong type or changes the registry. `carryOn` then makes entries for what was built so far, and the
// ordinary steps of a build finish the get or report the error.

import { fits } from "../../declare/invariant";
import type { Recipe } from "../../declare/recipe";
import type { Constructor, TypeId } from "../../declare/token";
import type { Root, Tree } from "../bindings/scope";
import { acceptResult, awaitArguments, construct, enter, fail, leave } from "../construct/steps";
import { deliverNow, serveNow, type Resolve } from "../construct/sync-calls";
import { isPendingBuild } from "../construct/waiting";
import { activity } from "../graph/activity";
import { newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { hold } from "../graph/edges";
import { Entry, type Failure } from "../graph/entry";
import { invalidate } from "../graph/invalidation";
import { noteUse } from "../graph/uses";
import { mayGenerate, Source } from "./codegen";
import type { TreeNode } from "./tree-plan";

/** What a run had done when it stopped short. */
interface Progress {
  /** The node whose constructor ran last, or -1 if nothing was begun because a singleton was not built. */
  readonly stoppedAt: number;
  readonly values: readonly unknown[];
  readonly failure: Failure | undefined;
}

/** Builds one token's transients for the root's callers. */
export class CompiledTree implements Tree {
  /**
   * Set if the registry is changed during a run. Invalidation follows edges, and a run makes none. So each node gets a
   * caller entry that depends on its singleton or placeholder. If one of those is invalidated, the get starts again.
   */
  private standIns: readonly Entry[] | undefined = undefined;
  private readonly singletonPositions: readonly number[];
  private progress: Progress | undefined = undefined;
  private readonly run: () => unknown;

  constructor(
    private readonly root: Root,
    private readonly nodes: readonly TreeNode[],
    private readonly resolve: Resolve,
  ) {
    this.singletonPositions = nodes.flatMap(({ binding }, at) => (binding.keeps ? at : []));
    this.run = (mayGenerate(root) ? this.unrolledLoop() : undefined) ?? (() => this.loop());
  }

  get(token: TypeId, user: Entry | undefined): unknown {
    const { root } = this;
    let value: unknown;
    root.runningTree = this;
    activity.hiddenDepth++;
    try {
      value = this.run();
    } finally {
      activity.hiddenDepth--;
      root.runningTree = undefined;
    }
    if (this.progress !== undefined) return this.carryOn(token, this.progress, user);
    if (user !== undefined) this.noteUses(user);
    return value;
  }

  /** The user of a transient also uses the singletons in it. */
  private noteUses(user: Entry): void {
    for (const at of this.singletonPositions) noteUse(user, this.nodes[at]?.binding.entry as Entry);
  }

  interrupt(): readonly Entry[] {
    this.standIns ??= this.nodes.map(({ binding }) => {
      const standIn = newCaller(this.root.scope, false);
      const used = binding.keeps ? binding.entry : binding.placeholder;
      if (used?.state === "ready") hold(standIn, used);
      return standIn;
    });
    return this.standIns;
  }

  /** Builds the nodes in order, where code cannot be generated. */
  private loop(): unknown {
    const { nodes } = this;
    const values = new Array<unknown>(nodes.length);
    for (const at of this.singletonPositions) {
      const entry = nodes[at]?.binding.entry;
      if (entry?.state !== "ready") return this.stop(-1, values);
      values[at] = entry.value;
    }
    let at = 0;
    try {
      for (const { binding, args } of nodes) {
        const { recipe, keeps } = binding;
        let isRight = true;
        if (!keeps) {
          const value = make(recipe, args, values);
          values[at] = value;
          isRight = fits(recipe.type, value);
        }
        if (!isRight || this.standIns !== undefined) return this.stop(at, values);
        at++;
      }
    } catch (error) {
      return this.stop(at, values, { error });
    }
    return values[at - 1];
  }

  /**
   * `loop`, written out for these nodes. The variables in its source are:
   *
   *   v0, v1   the value of each node
   *   at       the node that is being built, or -1 while the singletons are read
   *   e        a singleton's entry
   *   x        what a constructor threw
   *   c0, c1   the constants that `source.name` passes in
   */
  private unrolledLoop(): (() => unknown) | undefined {
    const source = new Source();
    const tree = source.name(this);
    const values = this.nodes.map((_, at) => `v${at}`);
    let reads = "";
    let builds = "";
    this.nodes.forEach(({ binding, args }, at) => {
      const { kind, type, source: target } = binding.recipe;
      if (binding.keeps) {
        reads += `if((e=${source.name(binding)}.entry)?.state!=="ready")break run;v${at}=e.value;`;
        return;
      }
      const list = args.map((arg) => values[arg]).join();
      builds += `at=${at};v${at}=${kind === "alias" ? list : `new ${source.name(target)}(${list})`};`;
      builds += `if(!(${source.fits(type, `v${at}`)})||${tree}.standIns!==void 0)break run;`;
    });
    return source.evaluate(
      `()=>{let at=-1,e,failure,${values.join()};run:try{${reads}${builds}return ${String(values.at(-1))}}` +
        `catch(x){(failure={}).error=x}${tree}.stop(at,[${values.join()}],failure)}`,
    ) as (() => unknown) | undefined;
  }

  private stop(stoppedAt: number, values: readonly unknown[], failure?: Failure): void {
    this.progress = { stoppedAt, values, failure };
  }

  /** Finishes a run that stopped. It goes through the ordinary steps of each build, reusing the values made so far. */
  private carryOn(token: TypeId, { stoppedAt, values, failure }: Progress, user: Entry | undefined): unknown {
    const { nodes, resolve } = this;
    const { scope } = this.root;
    const standIns = this.interrupt();
    this.progress = undefined;
    this.standIns = undefined;
    let isStale = false;

    const replay = (at: number, dependent: Entry): unknown => {
      const { token, binding, args, beginsAt } = nodes[at] as TreeNode;
      if (beginsAt > stoppedAt) return resolve(token, scope, dependent);
      const { state, dependencies } = standIns[at] as Entry;
      isStale ||= state === "unwanted";
      if (binding.keeps) {
        if (dependencies) hold(dependent, dependencies.to);
        return values[at];
      }
      const entry = new Entry(binding, scope);
      enter(entry, binding, dependent);
      let result: unknown;
      try {
        const given = args.map((arg) => replay(arg, entry));
        if (at === stoppedAt && failure) throw failure.error;
        if (at <= stoppedAt) {
          result = acceptResult(entry, binding, values[at]);
        } else {
          result = given.some(isPendingBuild)
            ? awaitArguments(entry, binding, given)
            : construct(entry, binding, given);
        }
      } catch (thrown) {
        throw fail(entry, binding, thrown);
      }
      leave();
      return result;
    };

    const firstTry: Resolve = (_token, _scope, caller) => {
      try {
        const result = replay(nodes.length - 1, caller);
        if (isStale) invalidate([caller]);
        return result;
      } finally {
        standIns.forEach(discard);
      }
    };
    return deliverNow(serveNow(resolve, token, scope, true, firstTry, user), user);
  }
}

/** Makes one node's value. Calls with up to two arguments are written out, which saves making an array. */
function make({ kind, source }: Recipe, args: readonly number[], values: readonly unknown[]): unknown {
  const first = values[args[0] ?? 0];
  if (kind === "alias") return first;
  const target = source as Constructor<unknown, unknown[]>;
  if (args.length === 0) return new target();
  if (args.length === 1) return new target(first);
  return args.length === 2 ? new target(first, values[args[1] ?? 0]) : new target(...args.map((at) => values[at]));
}
