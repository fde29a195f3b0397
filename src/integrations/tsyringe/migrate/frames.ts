// tsyringe passes two things down while it resolves: the container that was asked, and the resolution's context.
// typeslot's resolver knows of neither, so they are kept here, in one frame for each moved instance being built.

import type { DependencyContainer } from "tsyringe";
import { activity } from "../../../kernel/graph/activity";
import type { Entry, Failure } from "../../../kernel/graph/entry";
import { newContext, type ResolutionContext } from "../internals";
import type { ChildUsage } from "./child-usage";
import type { Forecast } from "./forecast";
import { serves, type Tie } from "./ties";

/** A scope's get of a singleton, which is first tried from the singleton's own container. */
export interface FirstAttempt {
  /** The container of the scope that asked. */
  readonly asker: DependencyContainer;
  /** Set once the attempt has looked for something that only `asker` can get. */
  needsAsker: boolean;
}

/** How the parameters of one moved instance are resolved. */
export interface Frame {
  readonly entry: Entry;
  readonly container: DependencyContainer;
  readonly context: ResolutionContext;
  /** Whether the resolution began with a registry's get, and not with a container's `resolve`. */
  readonly isForRegistry: boolean;
  /** Set if the instance is a singleton that a child container asked for, or is being built for such a one. */
  readonly usage?: ChildUsage | undefined;
  readonly forecast?: Forecast | undefined;
  readonly firstAttempt?: FirstAttempt | undefined;
  /** What tsyringe would have thrown, once a parameter has failed. */
  failure?: Failure;
}

/** What is on the call stack right now. */
export const current: {
  /** The frame of the innermost moved instance that the builder has begun. */
  building: Frame | undefined;
  /** The frame whose parameter is being resolved. There is none while a moved class's constructor runs. */
  resolving: Frame | undefined;
  /** Counts the values that tsyringe got from typeslot, or that were built from such. A rise shows that a call used one. */
  valuesPassed: number;
  /** The ties of the values that the innermost of tsyringe's singletons or factories has been given. */
  ties: Tie[] | undefined;
} = { building: undefined, resolving: undefined, valuesPassed: 0, ties: undefined };

/** The frame whose parameter is being resolved, if it is resolved from this container. */
export function frameOf(container: DependencyContainer): Frame | undefined {
  return current.resolving?.container === container ? current.resolving : undefined;
}

/** Records that what is being built has been given a tied value, so that whatever keeps it is tied too. */
export function inheritTie(tie: Tie): void {
  const { resolving, ties } = current;
  if (ties && !ties.includes(tie)) ties.push(tie);
  // A factory may use a container of its own making. A tie to that one says nothing about who may have the result.
  if (resolving && serves(tie, resolving.container)) resolving.usage?.addTie(tie);
}

const contextsByBuild = new WeakMap<Entry, ResolutionContext>();

/** The context for a build that a registry's get began. All the builds under the outermost one share it. */
export function registryContextFor(entry: Entry): ResolutionContext {
  const outermost = activity.builds[0] ?? entry;
  const context = contextsByBuild.get(outermost) ?? newContext();
  contextsByBuild.set(outermost, context);
  return context;
}
