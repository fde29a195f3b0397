// One edit runs several modules, one by one. An update lasts from the first until React has had its turn after the last.

import type { Dependency } from "../../declare/dependency";
import { Survey } from "../../features/inspect/survey";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { ignore } from "../../values/promises";
import { moduleRuns, type Run } from "./run";

/** The part of Vite's `import.meta.hot` that is used here. */
export interface Hot {
  on(event: string, listener: () => void): void;
  prune(listener: () => void): void;
}

// React's Fast Refresh renders 16 ms after a module has been accepted.
const QUIET_TIME = 50;

/** Something that a module got before the update, and the providers behind it then. */
interface Held {
  readonly run: Run;
  readonly scope: Scope;
  readonly dependency: Dependency;
  readonly providers: readonly (Binding | undefined)[];
}

interface Update {
  readonly ended: Promise<void>;
  readonly end: () => void;
  readonly held: readonly Held[];
  /** Whether Vite is still fetching modules. */
  isFetching: boolean;
  /** Whether Vite would have reloaded the page, or run more modules, but for the plugin. */
  isCutShort: boolean;
  timer?: ReturnType<typeof setTimeout>;
}

let update: Update | undefined;

/** Resolves when the update has ended, if one is under way. */
export function currentUpdate(): Promise<void> | undefined {
  return update?.ended;
}

function providersOf(scope: Scope, dependency: Dependency): (Binding | undefined)[] {
  try {
    return new Survey(scope, [dependency]).sites.map(({ binding }) => binding);
  } catch {
    return [];
  }
}

function heldByModules(): Held[] {
  return [...moduleRuns.latest.values()].flatMap((run) =>
    [...run.gets].flatMap(([scope, all]) =>
      [...all].map((dependency) => ({ run, scope, dependency, providers: providersOf(scope, dependency) })),
    ),
  );
}

/** Whether a module that has not run again still has a value of the old code. */
function isStale({ run, scope, dependency, providers }: Held): boolean {
  if (!run.gets.has(scope) || scope.phase !== "open") return false;
  const now = providersOf(scope, dependency);
  // If the class itself has gone, the module imports the one that was edited, and a server will run it on its next use.
  if (providers.at(-1) && !now.at(-1) && typeof location === "undefined") return false;
  return now.length !== providers.length || now.some((binding, at) => binding !== providers[at]);
}

function finish({ held, isCutShort, end }: Update): void {
  update = undefined;
  const modules = new Set(held.filter(isStale).map(({ run }) => run.id));
  if (modules.size > 0 && isCutShort) return location.reload();
  for (const id of modules) {
    console.warn(
      `typeslot: ${id} got a value while it loaded, and an edit has replaced that value since. If the module keeps it, ` +
        "it still runs the old code: reload, or get the value where it is used.",
    );
  }
  end();
}

/** Starts an update, or makes it last longer. */
function carryOn(changes: Partial<Pick<Update, "isFetching" | "isCutShort">>): void {
  let end = ignore;
  const ended = update?.ended ?? new Promise<void>((resolve) => (end = resolve));
  const current = (update ??= { ended, end, held: heldByModules(), isFetching: false, isCutShort: false });
  clearTimeout(Object.assign(current, changes).timer);
  if (!current.isFetching) current.timer = setTimeout(() => finish(current), QUIET_TIME);
}

/** A module's last run is about to be taken back. */
export function noteChange(isKeptInPlace: boolean): void {
  carryOn(isKeptInPlace ? { isCutShort: true } : {});
}

/** Listens to Vite. It drops a module's listeners when that runs again, so each module has its own. */
export function followUpdates(hot: Hot): void {
  hot.on("vite:beforeUpdate", () => carryOn({ isFetching: true }));
  for (const event of ["vite:afterUpdate", "vite:error"]) hot.on(event, () => update && carryOn({ isFetching: false }));
}
