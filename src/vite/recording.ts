// Notes what a module does to registries. It wraps their methods, so that the library holds none of this in production.

import type { Binding, Scope } from "../bindings/scope";
import { Key, type Dependency } from "../declare/dependency";
import type { Lease, Override } from "../declare/handles";
import { installReloader } from "../declare/reloading";
import { isTypeId, type TypeId } from "../declare/token";
import { invalidate } from "../lifetime/invalidation";
import { holdersOf } from "../lifetime/links";
import { report } from "../lifetime/report";
import { Registry, scopeBehind } from "../registry";
import { loadPlugin, removeProvider } from "../resolve/additions";
import { ignore } from "../values/promises";
import { heed, noteRoot, reconsider, withdrawClass, withdrawKeys } from "./defaults";
import { responsibleRun, type Run } from "./run";
import { currentUpdate } from "./update";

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
      noteRoot(scope.family);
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
    run.undos.push(() => undo(result as never));
    return result;
  });
}

/** The scope's provider of the token, under any overrides. */
function lastingProvider(scope: Scope, token: unknown): Binding | undefined {
  let binding = scope.bindings.get(token as TypeId);
  while (binding?.role === "override") binding = binding.beneath;
  return binding;
}

function add({ run, scope, proceed }: Call): unknown {
  let result: unknown;
  run.undos.push(loadPlugin(scope, () => void (result = proceed())));
  return result;
}

function provide(call: Call): unknown {
  const { scope, first: token } = call;
  if (!currentUpdate() || !isTypeId(token)) return add(call);
  // After a restart this would come first, and the other module's replacement would take its place.
  if (lastingProvider(scope, token)?.role === "replacement") return scope.registry;
  // After a restart nothing would have been built yet from a default, or from the lack of a provider.
  if (!scope.parent) reconsider(scope.family, token);
  const result = add(call);
  invalidate(holdersOf(scope.family.markOf(token)));
  return result;
}

function replace({ run, scope, first, proceed }: Call): unknown {
  const result = proceed();
  const binding = lastingProvider(scope, first) as Binding;
  run.undos.push(() => invalidate(removeProvider(binding)));
  return result;
}

function noteGet({ run, scope, first, proceed }: Call): unknown {
  run.gets.set(scope, (run.gets.get(scope) ?? new Set()).add(first as Dependency));
  return proceed();
}

function close(registry: Registry): void {
  registry.dispose().catch((error: unknown) => report(scopeBehind(registry, "A registry").family, error));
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
    responsibleRun()?.undos.push(() => withdrawKeys(base));
    return base;
  };

  installReloader({
    declared(target, recipes) {
      const run = responsibleRun();
      run?.undos.push(() => withdrawClass(target, recipes));
      if (run && currentUpdate()) heed(recipes);
    },
    opened(registry) {
      noteRoot(scopeBehind(registry, "A registry").family);
      responsibleRun()?.undos.push(() => close(registry as Registry));
    },
    get update() {
      return currentUpdate();
    },
  });
}
