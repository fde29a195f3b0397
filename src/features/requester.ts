import type { Dependency, Modifier } from "../declare/dependency";
import { NO_DEPS } from "../declare/recipe";
import type { TypeId } from "../declare/token";
import { badArgument } from "../errors";
import { SelfResolving } from "../kernel/bindings/inner-modifiers";
import type { Binding, Scope } from "../kernel/bindings/scope";
import { bindingOf } from "../kernel/bindings/storage";
import { dependentOrUserOf } from "../kernel/construct/cycles";
import { isCaller } from "../kernel/graph/delivery";
import type { Entry } from "../kernel/graph/entry";
import { innerOf } from "../kernel/graph/outer-entries";

function refuseUnlessTransient(binding: Binding | undefined): void {
  if (!binding || binding.recipe.lifetime === "transient") return;
  throw badArgument(
    `${binding.nameOf()} is shared by all who ask, so it has no one Requester. Give it lifetime: "transient".`,
  );
}

class RequesterModifier extends SelfResolving {
  readonly name = "Requester";

  resolve(_scope: Scope, dependent: Entry): TypeId | undefined {
    let transient: Entry | undefined = dependent;
    while (transient && isCaller(transient)) transient = dependentOrUserOf(transient);
    refuseUnlessTransient(transient && bindingOf(transient));
    for (let entry = transient && dependentOrUserOf(transient); entry; entry = dependentOrUserOf(entry)) {
      const binding = bindingOf(entry);
      // An alias, a list or the transient's own wrapper only passes the value on, so the search goes on above it. The
      // binding of an `assisted` function is a list too, but does count as a requester. Its `name` tells it apart.
      const passesOn = binding?.builds ? innerOf(entry) === transient : !binding?.recipe.name;
      if (binding && !passesOn) return binding.recipe.token;
      if (binding) transient = entry;
    }
    return undefined;
  }

  partsIn(_scope: Scope, dependent?: Binding): readonly Dependency[] {
    refuseUnlessTransient(dependent);
    return NO_DEPS;
  }
}

/**
 * A dependency of a transient: the class or token that it is being built for, or `undefined` if a caller asked for it.
 */
export const Requester = /* @__PURE__ */ new RequesterModifier() as Modifier as Modifier<TypeId | undefined>;
