import type { DependencyContainer, FactoryProvider, InjectionToken } from "tsyringe";
import { internalsOf, unregister } from "./internals";

/** The factories that one registry or scope has registered in one container. */
export class PublishedFactories {
  private readonly providers = new Map<object, object[]>();
  /** The tokens that have a factory for each of their `multi` providers. */
  readonly lists = new Set<object>();

  constructor(readonly container: DependencyContainer) {}

  /** How many factories it has for the token. */
  count(token: object): number {
    return this.providers.get(token)?.length ?? 0;
  }

  add(token: object, provider: FactoryProvider<unknown>): void {
    if (internalsOf(this.container).disposed) return;
    this.container.register(token as InjectionToken, provider);
    const providers = this.providers.get(token);
    if (providers) providers.push(provider);
    else this.providers.set(token, [provider]);
  }

  /** Takes back its factories for the token, which uncovers whatever the container had before. */
  withdraw(token: object): void {
    const providers = this.providers.get(token);
    this.lists.delete(token);
    if (!providers) return;
    this.providers.delete(token);
    unregister(this.container, token, new Set(providers));
  }

  withdrawAll(): void {
    for (const token of this.providers.keys()) this.withdraw(token);
  }
}
