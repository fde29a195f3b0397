// Advice in the kernel's errors that names a feature's methods. It is here because the kernel may not name a feature.

/** For a token that has a provider already. */
export const CHANGE_ADVICE = "Use replace() to change it for good, or override() for a while.";

/** For a provider that needs its own token. */
export function decorationAdvice(name: string): string {
  return `If ${name} is meant to go around an earlier provider of ${name}, use wrap(${name}, { useFactory: (inner) => ... }).`;
}

/** How to provide one of typeslot's own classes, which a user can neither decorate nor extend. */
export const providingAdvice = new WeakMap<object, string>();
