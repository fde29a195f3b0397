import type { All } from "../../declare/modifiers";
import { Recipe } from "../../declare/recipe";
import { Member } from "./inner-modifiers";
import { membersOf, outermost } from "./lookup";
import { Binding, type Scope } from "./scope";

/** A binding that builds the array for `all()`, as a transient whose dependencies are the members. */
export function listBinding({ type, compare }: All, scope: Scope): Binding {
  const members = membersOf(scope, type).map((member) => outermost(member, scope));
  const foreign = members.length === 0 ? scope.root.link?.bindingFor(type, scope, true) : undefined;
  const recipe = new Recipe("list", type, "transient");
  recipe.deps = (foreign ? [foreign] : members).map((member) => new Member(member));
  // A linked container gives all of its values at once, as one array.
  recipe.source = (values: unknown[]): unknown[] => {
    const list = foreign ? values.flat() : values;
    return compare ? list.sort(compare as (a: unknown, b: unknown) => number) : list;
  };
  const binding = new Binding(recipe, scope, "default");
  binding.placeholder = scope.root.placeholderFor(type);
  return binding;
}
