// Tracks a hot update. One edit makes Vite run several modules again, one by one. The update lasts from the first of
// them until React has had time to render after the last.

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

// An update ends after this many ms without activity. React's Fast Refresh renders 16 ms after a module has been
// accepted.
const QUIET_TIME = 50;

/** A dependency that a module got while it loaded, and the providers that served it before the update. */
interface ModuleGet {
  readonly run: Run;
  readonly scope: Scope;
  readonly dependency: Dependency;
  readonly providers: readonly (Binding | undefined)[];
}

interface Update {
  readonly ended: Promise<void>;
  readonly end: () => void;
  readonly gets: readonly ModuleGet[];
  /** Asked at its end. Each gives the name of a token whose providers are not those of a fresh start, if there is one. */
  readonly checks: (() => string | undefined)[];
  /** Whether Vite is still fetching modules. */
  isFetching: boolean;
  /**
   * Whether a module accepted this update only because of the plugin. Without that, Vite would have run its importers
   * again or reloaded the page, so the page must be reloaded if one of them is left with an old value.
   */
  wasAcceptedByPlugin: boolean;
  timer?: ReturnType<typeof setTimeout>;
}

let update: Update | undefined;

/** How many updates have begun. */
export let updateCount = 0;

/** Has the update that is under way, if one is, make this check when it ends. See `Update.checks`. */
export function checkAfterUpdate(check: () => string | undefined): void {
  update?.checks.push(check);
}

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

function getsOfModules(): ModuleGet[] {
  return [...moduleRuns.latest.values()].flatMap((run) =>
    [...run.gets].flatMap(([scope, all]) =>
      [...all].map((dependency) => ({ run, scope, dependency, providers: providersOf(scope, dependency) })),
    ),
  );
}

/** Whether a module that has not run again still has a value of the old code. */
function isStale({ run, scope, dependency, providers }: ModuleGet): boolean {
  if (!run.gets.has(scope) || scope.phase !== "open") return false;
  const now = providersOf(scope, dependency);
  // If the dependency has no provider any more, it is a class from the edited module, which this module must import. On
  // a server, Vite then runs this module again on its next use, so there is nothing to warn of.
  if (providers.at(-1) && !now.at(-1) && typeof location === "undefined") return false;
  return now.length !== providers.length || now.some((binding, at) => binding !== providers[at]);
}

function finish({ gets, checks, wasAcceptedByPlugin, end }: Update): void {
  update = undefined;
  const modules = new Set(gets.filter(isStale).map(({ run }) => run.id));
  const tokens = new Set(checks.flatMap((check) => check() ?? []));
  if (modules.size + tokens.size > 0 && wasAcceptedByPlugin) return location.reload();
  for (const name of tokens) {
    console.warn(
      `typeslot: a call of replace() has removed a provider of ${name} that a fresh start would have after this edit. ` +
        "It cannot be brought back: reload, or restart the server.",
    );
  }
  for (const id of modules) {
    console.warn(
      `typeslot: ${id} got a value while it loaded, and an edit has replaced that value since. If the module keeps it, ` +
        "it still runs the old code: reload, or get the value where it is used.",
    );
  }
  end();
}

/** Starts an update, or makes it last longer. */
function extendUpdate(changes: Partial<Pick<Update, "isFetching" | "wasAcceptedByPlugin">>): void {
  let end = ignore;
  const ended =
    update?.ended ??
    new Promise<void>((resolve) => {
      end = resolve;
    });
  if (!update) updateCount++;
  update ??= { ended, end, gets: getsOfModules(), checks: [], isFetching: false, wasAcceptedByPlugin: false };
  const current = Object.assign(update, changes);
  clearTimeout(current.timer);
  if (!current.isFetching) current.timer = setTimeout(() => finish(current), QUIET_TIME);
}

/** Says that a module's previous run is about to be undone, which starts or extends an update. */
export function noteChange(isKeptInPlace: boolean): void {
  extendUpdate(isKeptInPlace ? { wasAcceptedByPlugin: true } : {});
}

/**
 * Listens for the start and end of Vite's updates. Vite drops a module's listeners when that module runs again, so
 * every module adds its own.
 */
export function followUpdates(hot: Hot): void {
  hot.on("vite:beforeUpdate", () => extendUpdate({ isFetching: true }));
  for (const event of ["vite:afterUpdate", "vite:error"])
    hot.on(event, () => update && extendUpdate({ isFetching: false }));
}
