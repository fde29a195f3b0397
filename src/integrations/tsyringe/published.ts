import type { DependencyContainer, FactoryProvider, InjectionToken } from "tsyringe";
import { internalsOf, leaveOutOfLists, unregister } from "./internals";

type Factory = FactoryProvider<unknown>;

/** The factories that one registry or scope has registered in one container. */
export class PublishedFactories {
  private readonly providers = new Map<object, object[]>();
  /**
   * The tokens that have a factory for each of their `multi` providers. If `get` has a provider for such a token too, this
   * has the factory for that. It is kept last in the container, since tsyringe's `resolve` takes the last.
   */
  private readonly lists = new Map<object, Factory | undefined>();

  constructor(readonly container: DependencyContainer) {}

  /** Whether the token has a factory for each member of its list. */
  hasList(token: object): boolean {
    return this.lists.has(token);
  }

  /** How many factories `resolveAll` finds here for the token. */
  count(token: object): number {
    return this.providers.get(token)?.length ?? 0;
  }

  add(token: object, provider: Factory): void {
    if (!this.register(token, provider)) return;
    const providers = this.providers.get(token);
    if (providers) providers.push(provider);
    else this.providers.set(token, [provider]);
  }

  /** Adds the factories that `resolveAll` calls, and the one that `resolve` calls if `get` has a provider too. */
  addList(token: object, members: readonly Factory[], single: Factory | undefined): void {
    for (const member of members) this.add(token, member);
    this.lists.set(token, single);
    if (single && this.register(token, single)) leaveOutOfLists(this.container, single);
  }

  /** Adds a factory at the end of a list. */
  addMember(token: object, member: Factory): void {
    const single = this.lists.get(token);
    if (single) unregister(this.container, token, new Set([single]));
    this.addList(token, [member], single);
  }

  /** Takes back its factories for the token, which uncovers whatever the container had before. */
  withdraw(token: object): void {
    const providers = this.providers.get(token);
    const single = this.lists.get(token);
    this.lists.delete(token);
    if (!providers) return;
    this.providers.delete(token);
    unregister(this.container, token, new Set(single ? [...providers, single] : providers));
  }

  withdrawAll(): void {
    for (const token of this.providers.keys()) this.withdraw(token);
  }

  /** Returns false if the container has been disposed, after which it would throw. */
  private register(token: object, provider: Factory): boolean {
    if (internalsOf(this.container).disposed) return false;
    this.container.register(token as InjectionToken, provider);
    return true;
  }
}
