// Notes what a module does to registries. It wraps their methods, so that the library holds none of this in production.

import { Key, type Dependency } from "../../declare/dependency";
import type { Lease, Override } from "../../declare/handles";
import { installReloader } from "../../declare/reloading";
import { isTypeId } from "../../declare/token";
import { hasCode } from "../../errors";
import { lastingBinding } from "../../kernel/bindings/registration";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { dependentsOf } from "../../kernel/graph/edges";
import { invalidateForProviders } from "../../kernel/graph/invalidation";
import { report } from "../../kernel/graph/report";
import { Registry, scopeBehind } from "../../registry";
import { ignore } from "../../values/promises";
import { noteRoot, reconsider, reconsiderEverywhere, withdrawClass, withdrawKeys } from "./defaults";
import { isReplacedLater, noteDisplaced, undoOfReplacement } from "./replacements";
import { responsibleRun, type Run } from "./run";
import { currentUpdate, updateCount } from "./update";

/** A module's call of a registry's method. */
interface Call {
  readonly run: Run;
  readonly scope: Scope;
  readonly first: unknown;
  /** Runs the method itself. */
  readonly proceed: () => unknown;
}

function intercept(names: readonly (keyof Registry & string)[], around: (call: Call) => unknown): void {
  const methods = Registry.prototype as unknown as Record<string, (...args: unknown[]) => unknown>;
  for (const name of names) {
    const method = methods[name] as (...args: unknown[]) => unknown;
    methods[name] = function (this: Registry, ...args) {
      const scope = scopeBehind(this, `What ${name}() is called on`);
      const run = responsibleRun();
      // A server may have made its registry before Vite ran any module.
      noteRoot(scope.root);
      return run
        ? around({ run, scope, first: args[0], proceed: () => method.apply(this, args) })
        : method.apply(this, args);
    };
  }
}

/** Records the result of these methods, for `undo`. */
function undoWith(names: readonly (keyof Registry & string)[], undo: (result: never) => unknown): void {
  intercept(names, ({ run, proceed }) => {
    const result = proceed();
    run.journal.add(() => undo(result as never));
    return result;
  });
}

function add({ run, scope, proceed }: Call): unknown {
  return run.journal.recordDuring(scope.root, proceed);
}

/** Whether the run's providers take the place of some that a registry may have used already. */
function isReplacing(run: Run): boolean {
  return run.hasReplacedEarlier || currentUpdate() !== undefined;
}

function provide(call: Call): unknown {
  const { run, scope, first: token } = call;
  if (run.earlier) {
    try {
      return add(call);
    } catch (error) {
      if (!hasCode(error, "DUPLICATE")) throw error;
      run.undoEarlierRuns();
    }
  }
  if (!isReplacing(run) || !isTypeId(token)) return add(call);
  // After a restart this would come first, and the other module's replacement would take its place.
  if (isReplacedLater(scope, token)) {
    noteDisplaced(scope, token);
    return scope.registry;
  }
  // After a restart nothing would have been built yet from a default, or from the lack of a provider.
  if (!scope.parent) reconsider(scope.root, token);
  const result = add(call);
  invalidateForProviders(token, dependentsOf(scope.root.placeholderFor(token)));
  return result;
}

function replace({ run, scope, first: token, proceed }: Call): unknown {
  if (!isTypeId(token)) return proceed();
  const displaced = lastingBinding(scope, token);
  const result = proceed();
  run.journal.add(undoOfReplacement(lastingBinding(scope, token) as Binding, displaced));
  return result;
}

function noteGet({ run, scope, first, proceed }: Call): unknown {
  run.gets.set(scope, (run.gets.get(scope) ?? new Set()).add(first as Dependency));
  return proceed();
}

function close(registry: Registry): void {
  registry.dispose().catch((error: unknown) => report(scopeBehind(registry, "A registry").root, error));
}

/** From now on, what a module does while it loads is noted in its run. */
export function watchRegistries(): void {
  intercept(["register", "registerGenerator"], provide);
  intercept(["wrap"], add);
  intercept(["replace"], replace);
  intercept(["get", "getAsync"], noteGet);
  undoWith(["override"], ({ restore }: Override) => restore());
  undoWith(["observe"], (stop: () => void) => stop());
  undoWith(["lease"], ({ release }: Lease<unknown>) => release());
  undoWith(["leaseAsync"], (lease: Promise<Lease<unknown>>) => lease.then(({ release }) => release(), ignore));
  undoWith(["createScope"], close);

  const keyOf = Key.of.bind(Key);
  Key.of = (model) => {
    const base = keyOf(model);
    responsibleRun()?.journal.add(() => withdrawKeys(base));
    return base;
  };

  installReloader({
    declaring: (recipes) => responsibleRun()?.withdrawClashes(recipes),
    declared(target, recipes) {
      const run = responsibleRun();
      if (!run) return;
      const withdraw = (): void => {
        if (run.declared.delete(recipes)) withdrawClass(target, recipes);
      };
      run.declared.set(recipes, withdraw);
      run.journal.add(withdraw);
      if (isReplacing(run)) reconsiderEverywhere(recipes);
    },
    opened(registry) {
      noteRoot(scopeBehind(registry, "A registry").root);
      responsibleRun()?.journal.add(() => close(registry as Registry));
    },
    started: (stop) => responsibleRun()?.journal.add(stop),
    get update() {
      return currentUpdate();
    },
    get updateCount() {
      return updateCount;
    },
  });
}
