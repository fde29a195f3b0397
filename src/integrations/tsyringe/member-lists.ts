import type { TypeId } from "../../declare/token";
import { RegistryError } from "../../errors";
import { membersOf } from "../../kernel/bindings/lookup";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { nameOf } from "../../values/print";
import { rememberError } from "./error-recovery";

/** tsyringe's `resolveAll` asks for each member by itself, by its position. So lists are kept until a provider changes. */
export class MemberLists {
  private lists: WeakMap<Scope, Map<TypeId, Binding[]>> | undefined = undefined;

  of(scope: Scope, token: TypeId): readonly Binding[] {
    const known = this.lists?.get(scope)?.get(token);
    if (known) return known;
    const members = membersOf(scope, token);
    this.lists ??= new WeakMap();
    this.lists.set(scope, (this.lists.get(scope) ?? new Map<TypeId, Binding[]>()).set(token, members));
    return members;
  }

  forget(): void {
    this.lists = undefined;
  }

  /**
   * Throws if building the member at `index` has moved or removed a later one. tsyringe would go on to ask for the old
   * positions, and has no way to leave one out, so its list would have a wrong member.
   */
  requireRestUnmoved(before: readonly Binding[], index: number, scope: Scope, token: TypeId): void {
    const now = this.of(scope, token);
    if (now === before || before.every((member, at) => at <= index || now[at] === member)) return;
    const name = nameOf(token);
    const explanation =
      `The providers of ${name} changed while tsyringe's resolveAll was building them, so it cannot tell which to give. ` +
      `Change them before or after that call, or ask the registry for all(${name}).`;
    throw rememberError(new RegistryError("AMBIGUOUS", explanation, [name]));
  }
}
