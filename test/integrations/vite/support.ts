import { begin } from "typeslot/vite/runtime";

/** Runs code as the plugin has a module's run, which undoes the earlier run of that name. */
export function runModule<Result>(id: string, code: () => Result) {
  const run = begin(id);
  const result = code();
  run.leave();
  return result;
}
