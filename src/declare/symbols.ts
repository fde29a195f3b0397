// Some browsers lack these symbols. The fallbacks are the ones that compilers use when they lower `using`.
const native: Partial<SymbolConstructor> = Symbol;

/** `Symbol.dispose`. */
export const DISPOSE: typeof Symbol.dispose = (native.dispose ?? Symbol.for("Symbol.dispose")) as never;
/** `Symbol.asyncDispose`. */
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose = (native.asyncDispose ??
  Symbol.for("Symbol.asyncDispose")) as never;
