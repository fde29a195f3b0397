// Speeds up a transient or scoped binding that is built often. Its lookups are done once, and the middle of the
// resolver's `complete` is written out for it alone. Entries, edges and errors are still made by the same steps.

import type { Dependency } from "../../declare/dependency";
import { dependenciesOf } from "../../declare/parameters";
import { isTypeId } from "../../declare/token";
import { lookUpOwn } from "../bindings/lookup";
import type { Binding, Root } from "../bindings/scope";
import { openScoped, openService } from "../construct/open";
import { acceptResult, awaitArguments, finish } from "../construct/steps";
import type { Resolve } from "../construct/sync-calls";
import { isPendingBuild } from "../construct/waiting";
import { hold } from "../graph/edges";
import type { Entry } from "../graph/entry";
import { compileAfter, mayGenerate, Source } from "./codegen";

/** The resolver's functions that compiled code calls back into. */
export interface Interpreter {
  readonly resolve: Resolve;
  readonly complete: (entry: Entry, binding: Binding) => unknown;
}

/** The binding that a dependency has from every scope until the root's version changes, if there is one. */
function fixedTarget(root: Root, dependency: Dependency): Binding | undefined {
  if (!isTypeId(dependency) || root.shadowed.has(dependency) || root.outerBindings?.has(dependency)) return undefined;
  root.planned.add(dependency);
  const binding = lookUpOwn(root.scope, dependency);
  return binding?.scopedVariant ? undefined : binding;
}

/** Counts a build of the binding. Returns its compiled form, if it has been built often enough and can have one. */
export function compiledBuildOf(binding: Binding, interpreter: Interpreter): Binding["compiled"] {
  const { version } = binding.scope.root;
  if (binding.version !== version) {
    // The count starts again, or a registry that keeps changing would keep compiling for nothing.
    binding.version = version;
    binding.buildCount = 0;
    binding.rootGets = 0;
    binding.targets = undefined;
    binding.compiled = undefined;
  }
  if (binding.targets === undefined) {
    binding.buildCount++;
    if (binding.buildCount > compileAfter.builds) plan(binding, interpreter);
  }
  return binding.compiled;
}

function plan(binding: Binding, interpreter: Interpreter): void {
  const { recipe, scope } = binding;
  scope.root.plannedBindings.push(new WeakRef(binding));
  binding.targets = dependenciesOf(recipe).map((dependency) => fixedTarget(scope.root, dependency));
  if ((recipe.kind === "class" || recipe.kind === "factory") && !recipe.fields?.length && mayGenerate(scope.root)) {
    binding.compiled = compile(binding, interpreter);
  }
}

/**
 * Writes the function that builds one entry of the binding. The variables in its source are:
 *
 *   e        the entry that is being built
 *   s        the scope that owns it
 *   a0, a1   the arguments, one for each dependency
 *   t        a temporary: a dependency's entry, or the result of resolving it
 *   r        what `complete` returned for a dependency
 *   w        whether any argument is a pending build, so that this build must wait
 *   v        what the constructor or factory gave
 *   d        its own dispose method, or `undefined` if it has none, or false if it is not of the right class
 *   c0, c1   the constants that `source.name` passes in
 */
function compile(binding: Binding, { resolve, complete }: Interpreter): Binding["compiled"] {
  const { recipe, targets, scope } = binding;
  const source = new Source();
  const self = source.name(binding);
  const deps = dependenciesOf(recipe);
  const args = deps.map((_, index) => `a${index}`);
  const root = scope.root;
  // A ready entry's value is never a pending build, so only the other results go through this test.
  const notingPending = (call: string): string => `(t=${call},w||=${source.name(isPendingBuild)}(t),t)`;
  const lines = deps.map((dependency, index) => {
    const looked = notingPending(`${source.name(resolve)}(${source.name(dependency)},s,e)`);
    const target = targets?.[index];
    if (!target) return `const a${index}=${looked};`;
    const { lifetime, kind } = target.recipe;
    const fixed = source.name(target);
    const open = source.name(
      lifetime === "scoped" && (kind === "class" || kind === "factory") ? openScoped : openService,
    );
    const completed = `(r=${source.name(complete)}(t,${fixed}),t.state==="ready"?r:${notingPending("r")})`;
    const opened = `(t=${open}(${fixed},s,e)).state==="ready"?t.value:${completed}`;
    const shared = `(t=${fixed}.entry)?.state==="ready"?(${source.name(hold)}(e,t),t.value):`;
    // A build may change a provider, and the lookups that follow must see that.
    const isOutdated = `${source.name(root)}.version!==${root.version}`;
    return `const a${index}=${isOutdated}?${looked}:${lifetime === "singleton" ? shared : ""}${opened};`;
  });
  lines.push(`if(w)return ${source.name(awaitArguments)}(e,${self},[${args.join()}]);`);
  lines.push(`const v=${recipe.kind === "class" ? "new " : ""}${source.name(recipe.source)}(${args.join()});`);
  if (recipe.kind === "class" && typeof recipe.type === "function" && !recipe.init && !recipe.dispose) {
    // This repeats the checks of `acceptResult`. They are faster here, where V8 sees only one class at each. A value
    // that fails one still goes to `acceptResult`.
    const claims = source.name(root.claims);
    const finished = `e.value=v;return ${source.name(finish)}(e,${self})`;
    lines.push(
      `let d=false;try{d=${source.fits(recipe.type, "v")}&&(${source.disposerOf("v")})}catch{}`,
      `if(d===void 0&&!${claims}.has(v)){${finished}}`,
      `if(typeof d==="function"){e.disposer=${claims}.takeDisposable(s,v);${finished}}`,
    );
  }
  lines.push(`return ${source.name(acceptResult)}(e,${self},v)`);
  return source.evaluate(`e=>{const s=e.owner;let t,r,w=false;${lines.join("")}}`) as Binding["compiled"];
}
