// Speeds up a transient or scoped binding that is built often. Its lookups are done once, and the middle of the
// resolver's `complete` is written out for it alone. Entries, edges and errors are still made by the same steps.

import type { Dependency } from "../declare/dependency";
import { dependenciesOf } from "../declare/parameters";
import { isTypeId } from "../declare/token";
import { Flight, type Entry } from "../lifetime/entry";
import { hold } from "../lifetime/links";
import { awaitArguments, finish, settle } from "./build";
import { heat, mayGenerate, Source } from "./codegen";
import { lookUpOwn } from "./lookup";
import type { Binding, Root } from "./scope";
import { openScoped, openService } from "./slots";
import type { Resolve } from "./waiting";

/** The resolver's functions that compiled code calls back into. */
export interface Interpreter {
  readonly resolve: Resolve;
  readonly complete: (entry: Entry, binding: Binding) => unknown;
}

/** The binding that a dependency has from every scope until the root's version changes, if there is one. */
function fixedTarget(root: Root, dependency: Dependency): Binding | undefined {
  return isTypeId(dependency) && !root.shadowed.has(dependency) ? lookUpOwn(root.scope, dependency) : undefined;
}

/** The compiled form of the binding's build, if it is hot and has one. */
export function compiledBuildOf(binding: Binding, interpreter: Interpreter): Binding["compiled"] {
  if (binding.plannedFor !== binding.scope.family.version) warmUp(binding, interpreter);
  return binding.compiled;
}

/** Counts a build of a binding that has no plan for the root's version, and makes one if that is due. */
function warmUp(binding: Binding, interpreter: Interpreter): void {
  const { recipe, scope } = binding;
  const root = scope.family;
  binding.targets = binding.compiled = undefined;
  if (recipe.kind === "list" || binding.heat++ < heat.threshold) return;
  binding.heat = 0;
  binding.targets = dependenciesOf(recipe).map((dependency) => fixedTarget(root, dependency));
  binding.plannedFor = root.version;
  if ((recipe.kind === "class" || recipe.kind === "factory") && mayGenerate(root)) {
    binding.compiled = compile(binding, interpreter);
  }
}

function compile(binding: Binding, { resolve, complete }: Interpreter): Binding["compiled"] {
  const { recipe, targets, scope } = binding;
  const source = new Source();
  const self = source.name(binding);
  const deps = dependenciesOf(recipe);
  const args = deps.map((_, index) => `a${index}`);
  const root = scope.family;
  const lines = deps.map((dependency, index) => {
    const looked = `${source.name(resolve)}(${source.name(dependency)},s,e)`;
    const target = targets?.[index];
    if (!target || target.recipe.kind === "generator") return `const a${index}=${looked};`;
    const fixed = source.name(target);
    const { lifetime } = target.recipe;
    const open = source.name(lifetime === "scoped" && target.builds ? openScoped : openService);
    const opened = `(t=${open}(${fixed},s,e)).state==="ready"?t.value:${source.name(complete)}(t,${fixed})`;
    const shared = `(t=${fixed}.entry)?.state==="ready"?(${source.name(hold)}(e,t),t.value):`;
    // A build may register or override, and the lookups that follow must see that.
    const isOutdated = `${source.name(root)}.version!==${root.version}`;
    return `const a${index}=${isOutdated}?${looked}:${lifetime === "singleton" ? shared : ""}${opened};`;
  });
  const waits = args.map((arg) => `${arg} instanceof ${source.name(Flight)}`).join("||");
  if (waits) lines.push(`if(${waits})return ${source.name(awaitArguments)}(e,${self},[${args.join()}]);`);
  lines.push(`const v=${recipe.kind === "class" ? "new " : ""}${source.name(recipe.source)}(${args.join()});`);
  if (recipe.kind === "class" && typeof recipe.type === "function" && !recipe.init && !recipe.dispose) {
    // The checks of `settle`, where each meets only one class. If one of them has anything to say, `settle` says it.
    lines.push(
      `let plain=false;try{plain=v instanceof ${source.name(recipe.type)}&&${source.lacksDisposer("v")}}catch{}`,
      `if(plain&&!${source.name(root.claims)}.has(v)){e.value=v;return ${source.name(finish)}(e,${self})}`,
    );
  }
  lines.push(`return ${source.name(settle)}(e,${self},v)`);
  return source.evaluate(`e=>{const s=e.owner;let t;${lines.join("")}}`) as Binding["compiled"];
}
