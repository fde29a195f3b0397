// Collects what a moved singleton takes from the child containers between its own container and the one that asked.

import type { DependencyContainer } from "tsyringe";
import type { Entry } from "../../../kernel/graph/entry";
import { nameOf } from "../../../values/print";
import { ancestryOf, registrationsUsed, type Registration } from "../internals";
import { nameOfToken } from "../parameters";
import { oneForEachChild } from "./errors";
import type { KeptBinding } from "./moved-bindings";
import type { Tie } from "./ties";

/** A token that the singleton's container has, and that a child has registered too. */
export interface Conflict {
  /** How many ancestors that child has. */
  readonly depth: number;
  /** The names from the singleton's dependency down to the token. */
  readonly path: readonly string[];
}

function isSameList(a: readonly Registration[], b: readonly Registration[]): boolean {
  return a.length === b.length && a.every((each, index) => each === b[index]);
}

/** What one build of a singleton has taken from child containers, or would take. */
export class ChildUsage {
  /** The tie to the deepest child that has a token which the singleton's container lacks. */
  tie: Tie | undefined = undefined;
  /** The entries that were put on a scope's list for this build. They change owner with the singleton. */
  readonly parts: Entry[] = [];
  /** How many of tsyringe's own singletons and factories are being built for it. Those may cache what they get. */
  openCaches = 0;
  private readonly conflicts: Conflict[] = [];
  private readonly ownDepth: number;

  constructor(readonly singleton: KeptBinding) {
    this.ownDepth = ancestryOf(singleton.container).length - 1;
  }

  /** The first conflict that is not excused by the tie. */
  get conflict(): Conflict | undefined {
    return this.conflicts.find((each) => !this.allows(each));
  }

  /** Whether every container that the singleton will serve has the child's registration anyway. */
  allows({ depth }: Conflict | Tie): boolean {
    return depth <= (this.tie?.depth ?? this.ownDepth);
  }

  addConflict(conflict: Conflict): void {
    this.conflicts.push(conflict);
  }

  addTie(tie: Tie): void {
    if (this.allows(tie)) return;
    if (this.canBeTied) this.tie = tie;
    else this.addConflict({ depth: tie.depth, path: [tie.singleton, tie.token] });
  }

  /**
   * Compares what `container` finds for a token with what the singleton's own container would. Gives a tie if only a
   * child has the token, a conflict if a child has its own, and `undefined` if both find the same.
   */
  compare(
    container: DependencyContainer,
    token: unknown,
    all: boolean,
    pathSoFar: () => readonly string[],
  ): Tie | Conflict | undefined {
    const foundBy = (asked: DependencyContainer): readonly Registration[] => registrationsUsed(asked, token, all);
    const found = foundBy(container);
    const own = foundBy(this.singleton.container);
    if (isSameList(found, own)) return undefined;
    const ancestry = ancestryOf(container);
    const depth = ancestry.findIndex((each) => isSameList(foundBy(each), found));
    const name = nameOfToken(token);
    if (own.length > 0 || !this.canBeTied) return { depth, path: [...pathSoFar(), name] };
    return {
      container: new WeakRef(ancestry[depth] ?? container),
      depth,
      singleton: nameOf(this.singleton.moved.type),
      token: name,
      advice: oneForEachChild(this.singleton),
    };
  }

  /** A scoped instance is stored in its scope and not in its binding, so no other scope can take it over. */
  private get canBeTied(): boolean {
    return this.singleton.binding.recipe.lifetime === "singleton";
  }
}
