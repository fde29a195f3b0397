/**
 * Keeps the instances of a class out of deep reactive state. Vue, and libraries like it, put a proxy around each object
 * that they reach, unless its tag says that it is no plain object. A proxy of a token would be another token, and one of
 * a registry would compare its inner records with proxies of them, and so miss its own values.
 */
export function keepUnproxied(type: { readonly prototype: object }, tag: string): void {
  Object.defineProperty(type.prototype, Symbol.toStringTag, { value: tag, writable: true, configurable: true });
}
