// The little of Node that this folder uses. Node's own types are global, and would hide a slip in the rest of the source.

declare module "node:async_hooks" {
  export class AsyncLocalStorage<Store> {
    getStore(): Store | undefined;
    run<Args extends unknown[], Result>(store: Store, step: (...args: Args) => Result, ...args: Args): Result;
  }
}

declare module "node:diagnostics_channel" {
  export function subscribe(name: string, listener: (message: unknown) => void): void;
}
