// The seam for `typeslot/vite`, which takes back what a module did when that module is run again.

import type { Recipe } from "./recipe";
import type { Class } from "./token";

/** What follows the runs of an application's modules. */
export interface Reloader {
  /** A decorator is about to record these default recipes. */
  declaring(recipes: readonly Recipe[]): void;
  /** A decorator has recorded this class. */
  declared(target: Class, recipes: readonly Recipe[]): void;
  /** A root registry has been made. */
  opened(registry: object): void;
  /** Something has begun that must stop if the module that began it runs again. */
  started(stop: () => void): void;
  /** Set while an edit is being applied, when some modules are new and others are not yet. It resolves afterwards. */
  readonly update: Promise<void> | undefined;
  /** How many updates have begun. */
  readonly updateCount: number;
}

/** Set only in development, under the plugin. */
export let reloader: Reloader | undefined;

/** Makes decorators and new registries report to this. */
export function installReloader(installed: Reloader): void {
  reloader = installed;
}

/** The end of a message about something that is there twice. */
export const RELOAD_HINT =
  " If a hot reload has run its module again, restart, or under Vite add the plugin from typeslot/vite.";
