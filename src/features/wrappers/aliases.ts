// An alias keeps no value of its own for a wrapper's outer entry to stand in front of. So the wrapper goes in front of
// the provider at the end of the chain, and copies of the aliases lead to it. That provider's own token stays
// unwrapped.
//
//   Logger --> ConsoleLogger      becomes      Logger --> wrap(Logger) --> ConsoleLogger

import { Key, Modifier, type Dependency } from "../../declare/dependency";
import { aliasRecipe } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import { Member } from "../../kernel/bindings/inner-modifiers";
import { lookUp, slotOf } from "../../kernel/bindings/lookup";
import { Binding, placeholderOf, type Scope } from "../../kernel/bindings/scope";

/** The bindings from a token's own to the one that makes its value. */
export interface Chain {
  readonly aliases: readonly Binding[];
  readonly provider: Binding;
  /** The key that the last alias asks for, if it does. */
  readonly key: Key | undefined;
}

/** The aliases that are being followed. Looking up a target may follow more, and a circle must end. */
const following = new Set<Binding>();

/**
 * Follows aliases as this scope sees them. An alias that leads to a modifier, to nothing or in a circle counts as the
 * provider.
 */
export function chainFrom(binding: Binding, scope: Scope): Chain {
  const itself = { aliases: [], provider: binding, key: undefined };
  if (binding.recipe.kind !== "alias" || following.has(binding)) return itself;
  following.add(binding);
  try {
    const target = targetOf(binding.recipe.deps?.[0] as Dependency, scope);
    if (!target || target.binding.recipe.kind === "fromScope") return itself;
    const { aliases, provider, key = target.key } = chainFrom(target.binding, scope);
    return { aliases: [binding, ...aliases], provider, key };
  } finally {
    following.delete(binding);
  }
}

function targetOf(request: Dependency, scope: Scope): Member | undefined {
  if (request instanceof Member) return request;
  if (request instanceof Modifier) return undefined;
  const binding = lookUp(scope, slotOf(request));
  return binding && new Member(binding, request instanceof Key ? request : undefined);
}

/** Stands for an alias, and leads to another target. `type` is what the values that now pass through it are. */
export class RedirectedAlias extends Binding {
  constructor(
    private readonly original: Binding,
    target: Member,
    type: TypeId,
  ) {
    super(aliasRecipe(original.recipe.token, target, type), original.scope, original.role);
    // A change of the original must find what was built through this one.
    this.placeholder = placeholderOf(original);
  }

  override markUsed(): void {
    super.markUsed();
    this.original.markUsed();
  }
}
