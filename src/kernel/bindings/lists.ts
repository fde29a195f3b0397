import type { All } from "../../declare/modifiers";
import { Recipe } from "../../declare/recipe";
import { Member } from "./inner-modifiers";
import { membersOf, outermost } from "./lookup";
import { Binding, type Scope } from "./scope";

/** Stands for the value of a member whose provider was removed while an earlier member was being built. */
export const REMOVED_MEMBER: unique symbol = Symbol("removed member");

/** Building an earlier member may change what stands in front of a later one, so that is looked up at its turn. */
class ListMember extends Member {
  constructor(
    private readonly provider: Binding,
    private readonly scope: Scope,
  ) {
    super(outermost(provider, scope));
  }

  override bindingNow(): Binding {
    return this.provider.retired ? this.provider : outermost(this.provider, this.scope);
  }
}

/** A binding that builds the array for `all()`, as a transient whose dependencies are the members. */
export function listBinding({ type, compare }: All, scope: Scope): Binding {
  const members = membersOf(scope, type);
  const foreign = members.length === 0 ? scope.root.link?.bindingFor(type, scope, true) : undefined;
  const recipe = new Recipe("list", type, "transient");
  recipe.deps = foreign ? [new Member(foreign)] : members.map((member) => new ListMember(member, scope));
  // A linked container gives all of its values at once, as one array.
  recipe.source = (values: unknown[]): unknown[] => {
    let list = foreign ? values.flat() : values;
    if (list.includes(REMOVED_MEMBER)) list = list.filter((value) => value !== REMOVED_MEMBER);
    return compare ? list.sort(compare as (a: unknown, b: unknown) => number) : list;
  };
  const binding = new Binding(recipe, scope, "default");
  binding.placeholder = scope.root.placeholderFor(type);
  return binding;
}
