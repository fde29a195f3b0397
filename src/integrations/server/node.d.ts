// The few Node APIs that this folder uses. @types/node is not used because its declarations are global: code in other
// folders, which must run in browsers, could then use Node's APIs without a compile error.

declare module "node:async_hooks" {
  export class AsyncLocalStorage<Store> {
    getStore(): Store | undefined;
    run<Args extends unknown[], Result>(store: Store, step: (...args: Args) => Result, ...args: Args): Result;
  }
}

declare module "node:diagnostics_channel" {
  export function subscribe(name: string, listener: (message: unknown) => void): void;
}
